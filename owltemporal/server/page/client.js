// Requests to the server.

import { element, failure, hint } from "./elements.js";

const INCOMPLETE = "The result may be incomplete.";

/** A question is posted as a form; without one it is a GET. Errors have the `line` and `column` of a mistake. */
export async function ask(path, accept, question, signal) {
  const headers = { Accept: `${accept}, application/problem+json;q=0.1` };
  const posting = question ? { method: "POST", body: new URLSearchParams(question) } : {};
  const response = await fetch(path, { headers, signal, ...posting }).catch((error) => {
    throw signal?.aborted ? error : new Error("The server does not answer. Is it still running?");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The server answered ${response.status}.` }));
  throw Object.assign(new Error(problem.detail), { line: problem.line, column: problem.column });
}

/** `listed` is the body's own list, if it has one, which is never cut. */
export function noticesOf(response, listed) {
  const notices = listed ?? JSON.parse(response.headers.get("Owltemporal-Notices") ?? "[]");
  return response.headers.get("Owltemporal-Complete") === "false" ? [INCOMPLETE, ...notices] : notices;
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

/** As an image, in which nothing can run. */
export async function showPicture(place, path, question, signal) {
  place.replaceChildren(hint("Drawing…"));
  try {
    const picture = await (await ask(path, "image/svg+xml", question, signal)).blob();
    const description = /<desc>(.*?)<\/desc>/s.exec(await picture.text())?.[1] ?? "";
    const alt = new DOMParser().parseFromString(description, "text/html").body.textContent;
    const image = element("img", { src: URL.createObjectURL(picture), alt });
    await image.decode().finally(() => URL.revokeObjectURL(image.src));
    if (!signal.aborted) place.replaceChildren(image);
  } catch (error) {
    if (!signal.aborted) place.replaceChildren(failure(error));
  }
}

/** `formats` has a label, a media type and a file name for each. */
export function downloadButtons(formats, path, question, onError) {
  async function download(type, name) {
    const href = URL.createObjectURL(await (await ask(path, type, question)).blob());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
  return formats.map(([label, type, name]) => {
    const onclick = () => download(type, name).catch(onError);
    return element("button", { type: "button", title: `Download ${name}`, onclick }, label);
  });
}
