// One element of a feed as a tree, and HTML as plain text. Feeds are often ill-formed, so both are lenient.
import { createRequire } from 'node:module'
import type { Handler, ParserOptions } from 'htmlparser2'
import { Rejection } from '../../ingest/reports.ts'

/** Far more than a row may nest, since each `<br>` that is never closed counts. */
const DEPTH_MAX = 1000
const INLINE = /^(?:a|abbr|b|code|em|font|i|mark|s|small|span|strong|sub|sup|u)$/
const UNSEEN = /^(?:script|style)$/

// A format's parser cannot wait for an import, and most inputs are no feeds.
const require = createRequire(import.meta.url)
let libraries: (typeof import('htmlparser2') & typeof import('entities/decode')) | undefined
function loaded(): NonNullable<typeof libraries> {
  libraries ??= { ...require('htmlparser2'), ...require('entities/decode') }
  return libraries as NonNullable<typeof libraries>
}

export interface Element {
  /** In lower case, with its prefix. */
  readonly name: string
  readonly attributes: Readonly<Record<string, string | undefined>>
  readonly content: (Element | string)[]
}

export function elementOf(xml: string): Element {
  // HTML's entities are no part of XML, but feeds use them.
  const { decodeHTMLStrict: decoded } = loaded()
  const open: Element[] = [{ name: '', attributes: {}, content: [] }]
  let isLiteral = false
  parse(
    xml,
    { xmlMode: true, lowerCaseTags: true, decodeEntities: false },
    {
      onopentag(name, written) {
        const attributes = Object.fromEntries(Object.entries(written).map(([key, text]) => [key, decoded(text)]))
        const element = { name, attributes, content: [] }
        open[0].content.push(element)
        open.unshift(element)
      },
      onclosetag: () => open.length > 1 && open.shift(),
      oncdatastart: () => (isLiteral = true),
      oncdataend: () => (isLiteral = false),
      ontext: text => open[0].content.push(isLiteral ? text : decoded(text)),
    },
  )
  const [document] = open.slice(-1)
  return childrenOf(document)[0] ?? document
}

export function childrenOf({ content }: Element): Element[] {
  return content.filter(part => typeof part !== 'string')
}

export function textIn({ content }: Element): string {
  const textOfChild = (child: Element): string =>
    UNSEEN.test(child.name) ? '' : gapAt(child.name) + textIn(child) + gapAt(child.name)
  return content.map(part => (typeof part === 'string' ? part : textOfChild(part))).join('')
}

export function withoutTags(html: string): string {
  let text = ''
  let isUnseen = false
  const atTag = (name: string, opens: boolean): void => {
    text += gapAt(name)
    if (UNSEEN.test(name)) isUnseen = opens
  }
  parse(
    html,
    {},
    {
      onopentag: name => atTag(name, true),
      onclosetag: name => atTag(name, false),
      ontext: part => (text += isUnseen ? '' : part),
    },
  )
  return text
}

function gapAt(tag: string): string {
  return INLINE.test(tag) ? '' : ' '
}

/** The parser takes time for each open element at each tag, so their number is limited. */
function parse(text: string, options: ParserOptions, handler: Partial<Handler>): void {
  let depth = 0
  const counting: Partial<Handler> = {
    ...handler,
    onopentagname() {
      if (++depth > DEPTH_MAX) throw new Rejection(`its tags are nested more than ${DEPTH_MAX} deep`)
    },
    onclosetag(name, isImplied) {
      depth--
      handler.onclosetag?.(name, isImplied)
    },
  }
  ;new (loaded().Parser)(counting, options).end(text)
}
