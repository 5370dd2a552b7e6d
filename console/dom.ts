// All that reaches the page goes through here, and a string only ever becomes text.

export type Child = Node | string | false | undefined | readonly Child[]
type Attributes = Readonly<Record<string, string | number | boolean | undefined | (() => void)>>

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): Element {
  return fill(document.createElement(tag), attributes, children)
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): Element {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

export function byId<Kind extends Element = HTMLElement>(id: string): Kind {
  return document.querySelector(`#${id}`) as Kind
}

/**
 * Gives a parent these children by changing the ones that it has, so that focus, scrolling, selected text and
 * transitions outlive a redraw. Children match by `data-key`, or else by their kind and order.
 */
export function patch(parent: Element, ...children: Child[]): void {
  const [present, wanted] = [keyed([...parent.childNodes]), keyed(nodesOf(children))]
  for (const [key, node] of present) if (!wanted.has(key)) parent.removeChild(node)
  let next: Node | null = parent.firstChild
  for (const [key, model] of wanted) {
    const node = present.get(key) ?? model
    if (node === next) next = node.nextSibling
    else parent.insertBefore(node, next)
    if (node !== model) imitate(node, model)
  }
}

/** Keeps the user's choice while it is still on offer. */
export function offer(select: HTMLSelectElement, choices: readonly (readonly [value: string, label: string])[]): void {
  const chosen = select.value
  patch(
    select,
    choices.map(([value, label]) => html('option', { value, 'data-key': value }, label)),
  )
  const index = Math.max(
    0,
    choices.findIndex(([value]) => value === chosen),
  )
  if (select.selectedIndex !== index) select.selectedIndex = index
}

function fill(element: HTMLElement | SVGElement, attributes: Attributes, children: Child[]): Element {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.onclick = value
    else if (value !== undefined && value !== false) set(element, name, value === true ? '' : String(value))
  }
  element.append(...nodesOf(children))
  return element
}

function set(element: HTMLElement | SVGElement, name: string, value: string): void {
  // The page's policy refuses the attribute.
  if (name === 'style') element.style.cssText = value
  else element.setAttribute(name, value)
}

function nodesOf(children: readonly Child[]): Node[] {
  return children.flatMap(child => {
    if (!child) return []
    if (typeof child === 'string') return new Text(child)
    return child instanceof Node ? child : nodesOf(child)
  })
}

function keyed(nodes: readonly Node[]): Map<string, Node> {
  const counts = new Map<string, number>()
  return new Map(
    nodes.map(node => {
      const kind = `${node.nodeName} ${node instanceof Element ? node.getAttribute('data-key') : ''}`
      counts.set(kind, (counts.get(kind) ?? 0) + 1)
      return [`${counts.get(kind)} ${kind}`, node]
    }),
  )
}

function imitate(node: Node, model: Node): void {
  if (!isElement(node) || !isElement(model)) {
    if (node.nodeValue !== model.nodeValue) node.nodeValue = model.nodeValue
    return
  }
  // Whether details are open is the user's to say.
  for (const name of node.getAttributeNames())
    if (!model.hasAttribute(name) && name !== 'open') node.removeAttribute(name)
  for (const { name, value } of model.attributes) if (node.getAttribute(name) !== value) set(node, name, value)
  node.onclick = model.onclick
  patch(node, [...model.childNodes])
}

function isElement(node: Node): node is HTMLElement | SVGElement {
  return node instanceof Element
}
