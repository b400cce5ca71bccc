"""Why a result may lack rows. It is one value, which comes back with the rows."""

from owltemporal.core.lazy_dataclass import dataclass


@dataclass(frozen=True)
class Incompleteness:
    """It is false, and has no notices, for a result that is complete."""

    omitted: tuple[tuple[str, str], ...] = ()  # each axiom that is not used in full and could matter, with the reason
    undecided: tuple[str, ...] = ()  # why formulas of the query were not decided exactly
    missing_imports: tuple[str, ...] = ()
    finding: str = ""  # what the data says of the omitted axioms, such as which matches might be missing

    def __bool__(self) -> bool:
        return bool(self.omitted or self.undecided or self.missing_imports)

    def notices(self, subject: str = "result") -> tuple[str, ...]:
        """One for each kind of cause. Of the axioms and the imports, only the first is named."""
        causes = []
        if self.omitted:
            (axiom, reason), more = self.omitted[0], len(self.omitted) - 1
            others = f" The same goes for {more:,} more, which `check` lists." if more else ""
            causes.append(f"`{axiom}` is not used in full, because {reason}.{others} {self.finding}".rstrip())
        causes += (f"{reason}." for reason in self.undecided)
        if self.missing_imports:
            causes.append(f"the import <{self.missing_imports[0]}> is missing.")
        return tuple(f"The {subject} may be incomplete: {cause}" for cause in causes)
