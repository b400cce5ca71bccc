// Everything that is shown goes through `element`, which makes text nodes of strings and never parses markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of children) made.append(child);
  return made;
}

export const hint = (text) => element("p", { className: "hint" }, text);
export const failure = (error) => element("pre", { className: "error", role: "alert" }, error.message);
export const listItems = (texts) => texts.map((text) => element("li", {}, text));
export const counted = (count, thing) => `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;
