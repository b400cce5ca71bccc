// Light or dark: as the system has it, until the button is pressed.

import { byId } from "./elements.js";
import { keep, recall } from "./storage.js";

export function setUpTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const { dataset } = document.documentElement;
  const isDark = () => (dataset.theme ? dataset.theme === "dark" : system.matches);
  const show = () => (byId("theme").ariaPressed = String(isDark()));
  dataset.theme = recall("theme") ?? "";
  system.addEventListener("change", show);
  byId("theme").addEventListener("click", () => {
    dataset.theme = isDark() ? "light" : "dark";
    keep("theme", dataset.theme);
    show();
  });
  show();
}
