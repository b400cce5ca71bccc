// The questions that were run in this browser, the latest first.

import { button, byId, element, hint, placeMenu, rove } from "./elements.js";
import { keep, recall } from "./storage.js";

const MOST_KEPT = 50;
const LONGEST_KEPT = 20_000;

const recent = () => recall("recent") ?? [];

export function addRecent(question) {
  if (!question.query.trim() || question.query.length > LONGEST_KEPT) return;
  const others = recent().filter(({ query }) => query !== question.query);
  keep("recent", [{ ...question, when: Date.now() }, ...others].slice(0, MOST_KEPT));
}

export function setUpRecent(onChoose) {
  const menu = byId("recent");
  const closing = (action) => () => {
    menu.hidePopover();
    action();
  };

  function entry(question) {
    const gist = question.query.replace(/^\s*(#|PREFIX\b).*$/gim, "").trim() || question.query;
    const when = new Date(question.when).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    const details = [when, question.semantics, question.at && `at ${question.at}`].filter(Boolean).join(" · ");
    return element(
      "button",
      { type: "button", className: "plain", title: question.query, onclick: closing(() => onChoose(question)) },
      element("code", { className: "cut" }, gist),
      element("small", { className: "faint" }, details),
    );
  }

  menu.addEventListener("beforetoggle", ({ newState }) => {
    if (newState !== "open") return;
    const forget = button(
      "Forget these",
      closing(() => keep("recent", [])),
      { className: "plain link" },
    );
    menu.replaceChildren(
      ...(recent().length ? [...recent().map(entry), forget] : [hint("Queries that you run are kept here.")]),
    );
  });
  menu.addEventListener("toggle", ({ newState }) => {
    if (newState !== "open") return;
    placeMenu(menu, byId("show-recent").getBoundingClientRect());
    menu.querySelector("button")?.focus();
  });
  rove(menu, "button");
}
