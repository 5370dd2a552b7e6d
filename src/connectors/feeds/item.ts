// What RSS 1.0, RSS 2.0 and Atom each call the parts of an item.
import type { Schema } from '../../data/schema.ts'
import { schemaOf } from '../rows.ts'
import { childrenOf, type Element, textIn, withoutTags } from './markup.ts'

export type Item = Readonly<Record<'id' | 'time' | 'title' | 'link' | 'author' | 'summary', string | null>>

export const ITEM_SCHEMA: Schema = schemaOf({
  id: 'VARCHAR',
  time: 'TIMESTAMP',
  title: 'VARCHAR',
  link: 'VARCHAR',
  author: 'VARCHAR',
  summary: 'VARCHAR',
})

export function itemOf(element: Element, feedAuthor: string | undefined): Item {
  const children = childrenOf(element)
  // Atom may be written with a prefix, which the entry's own parts then share.
  const prefix = element.name.slice(0, element.name.indexOf(':') + 1)
  /** The values under the first of these names that has any. */
  const values = (read: (child: Element) => string, ...names: string[]): string[] => {
    for (const name of names) {
      const named = children.filter(child => child.name === name || child.name === prefix + name)
      const found = named.map(child => tidy(read(child))).filter(text => text !== '')
      if (found.length > 0) return found
    }
    return []
  }
  const link = values(addressIn, 'link', 'atom:link')[0] ?? values(permalinkIn, 'guid')[0] ?? null
  return {
    id: values(textIn, 'guid', 'id')[0] ?? element.attributes['rdf:about'] ?? null,
    time: values(textIn, 'pubdate', 'published', 'dc:date', 'issued', 'updated', 'atom:updated', 'modified')[0] ?? null,
    title: values(proseIn, 'title', 'dc:title')[0] ?? null,
    link,
    author: values(personIn, 'dc:creator', 'author', 'itunes:author').join('; ') || (feedAuthor ?? null),
    summary: values(proseIn, 'description', 'summary', 'dc:description', 'content', 'content:encoded')[0] ?? null,
  }
}

/** An item with no id of its own goes by its link. */
export function rowOf(item: Item): Item {
  return { ...item, id: item.id ?? item.link }
}

export function personIn(author: Element): string {
  return tidy(textIn(childrenOf(author).find(({ name }) => /(?:^|:)name$/.test(name)) ?? author))
}

function addressIn(link: Element): string {
  const { href, rel = 'alternate' } = link.attributes
  return rel === 'alternate' ? (href ?? textIn(link)) : ''
}

function permalinkIn(guid: Element): string {
  return guid.attributes.isPermaLink !== 'false' && /^\s*https?:/.test(textIn(guid)) ? textIn(guid) : ''
}

/** Atom says what is HTML. In RSS a description is, and a title is not. */
function proseIn(element: Element): string {
  const isHtml = /^(?:text\/)?html$/.test(element.attributes.type ?? '') || /description|encoded/.test(element.name)
  return isHtml ? withoutTags(textIn(element)) : textIn(element)
}

function tidy(text: string): string {
  return text.replace(/[ \t\r\n]+/g, ' ').trim()
}
