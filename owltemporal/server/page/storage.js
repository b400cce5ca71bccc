// What the browser keeps between visits, apart for each root path. A browser that keeps nothing is no error.

const keyOf = (name) => `owltemporal ${location.pathname} ${name}`;

export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(keyOf(name)));
  } catch {
    return null;
  }
}

export function keep(name, value) {
  try {
    localStorage.setItem(keyOf(name), JSON.stringify(value));
  } catch {
    // Storage is full or forbidden.
  }
}
