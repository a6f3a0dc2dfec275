// What the reader has sorted, filtered, opened and zoomed. It lives in the address, after the #.
const desk = document.getElementById("desk");

function recalled(element, key) {
  return new URLSearchParams(location.hash.slice(1)).get(element ? `${element.id}.${key}` : key) ?? "";
}

function remember(element, key, value) {
  const state = new URLSearchParams(location.hash.slice(1));
  if (value) state.set(`${element.id}.${key}`, value);
  else state.delete(`${element.id}.${key}`);
  history.replaceState(history.state, "", `${location.pathname}${location.search}${String(state) && "#"}${state}`);
}

function on(type, selector, act) {
  desk.addEventListener(type, (event) => {
    const found = event.target.closest(selector);
    if (found) act(found, event);
  }, true);
}

on("toggle", "details", (group) => remember(group, "open", group.open && "1"));
