// Requests to the server. Paths are relative, so the page works under any root.

import { button, element } from "./elements.js";

const INCOMPLETE = "The result may be incomplete";

/** A question is posted as a form; without one it is a GET. Errors have the `line` and `column` of a mistake. */
export async function ask(path, accept, question, signal) {
  const headers = { Accept: `${accept}, application/problem+json;q=0.1` };
  const posting = question ? { method: "POST", body: new URLSearchParams(question) } : {};
  // An address that holds the token would pass it on to a relative one, which `fetch` refuses.
  const address = new URL(path, location.origin + location.pathname);
  const response = await fetch(address, { headers, signal, ...posting }).catch((error) => {
    throw signal?.aborted ? error : new Error("The server does not answer. Is it still running?");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The server answered ${response.status}.` }));
  throw Object.assign(new Error(problem.detail), { line: problem.line, column: problem.column });
}

/** Asks one of the page's own routes. */
export async function view(name, question, signal) {
  return (await ask(`page/${name}`, "application/json", question, signal)).json();
}

export function noticesIn({ complete, notices }) {
  const isTold = notices.some((notice) => notice.startsWith(INCOMPLETE));
  return complete === false && !isTold ? [`${INCOMPLETE}.`, ...notices] : notices;
}

export function noticesOf({ headers }) {
  const [complete, notices] = ["Complete", "Notices"].map((name) => JSON.parse(headers.get(`Owltemporal-${name}`)));
  return noticesIn({ complete, notices: notices ?? [] });
}

/** Each call cancels the request of the call before, so that a late reply never covers a newer one. */
export function latestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

/** `content` gives the file as a blob, or the promise of one. */
export function downloadButton(label, name, content, onError, title = `Download ${name}`) {
  async function download() {
    const href = URL.createObjectURL(await content());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
  return button(label, () => download().catch(onError), { title });
}

/** `formats` has a label, a media type, a file name and perhaps a tooltip for each. */
export function downloadButtons(formats, path, question, onError) {
  return formats.map(([label, type, name, title]) =>
    downloadButton(label, name, async () => (await ask(path, type, question)).blob(), onError, title),
  );
}
