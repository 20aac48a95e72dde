// The page is rebuilt as plain elements after each change and then patched in, so that focus, selection and scrolling
// survive. Strings only ever become text nodes and attribute values, never markup.

const SVG = new Set(["svg", "g", "line", "path", "polygon", "polyline"]);

/** h("p.muted.small", {title: "…"}, ...children). Functions become properties; a false or null child is left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag || "div");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  if (classes.length) node.setAttribute("class", classes.join(" "));
  node.functions = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = node.functions[name] = value;
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat(Infinity)) if (child !== false && child != null) node.append(child);
  return node;
}

/** Make `shown` look like `wanted`. The inside of a node with a `figure` belongs to Plotly. */
export function patch(shown, wanted) {
  if (shown.nodeName !== wanted.nodeName || shown.dataset?.key !== wanted.dataset?.key) {
    shown.replaceWith(wanted);
  } else if (shown.nodeType === Node.TEXT_NODE) {
    if (shown.data !== wanted.data) shown.data = wanted.data;
  } else {
    for (const name of Object.keys({ ...shown.functions, ...wanted.functions })) shown[name] = wanted.functions[name];
    shown.functions = wanted.functions;
    if (wanted.figure) return;
    patchAttributes(shown, wanted);
    patchChildren(shown, wanted);
  }
}

function patchAttributes(shown, wanted) {
  for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  if (shown.nodeName === "OPTION" && wanted.hasAttribute("selected")) shown.selected = true;
}

function patchChildren(shown, wanted) {
  const [before, after] = [[...shown.childNodes], [...wanted.childNodes]];
  after.forEach((child, at) => (at < before.length ? patch(before[at], child) : shown.append(child)));
  before.slice(after.length).forEach((child) => child.remove());
}
