// Finds a feed's items in its bytes. Each is parsed by itself, so a broken one costs no other and memory stays flat.
import { isAscii, isUtf8 } from 'node:buffer'
import { ROW_BYTES_MAX } from '../../data/limits.ts'
import { TOO_LARGE } from '../../ingest/records.ts'
import { quote, Rejection } from '../../ingest/reports.ts'
import { textOf } from '../decoding.ts'
import type { Cursor } from '../scanning/cursor.ts'
import { type Item, itemOf, personIn } from './item.ts'
import { elementOf } from './markup.ts'

const TAG_START = '<'.charCodeAt(0)
/** Enough of a tag to tell which it is. */
const HEAD_BYTES = 40
const WANTED = /^<((?:\w{1,16}:)?(?:entry|author)|(?:rss:)?item)[\s>]/
const PROLOG = /^(?:\s*(?:<\?[^>]*>|<!--(?:(?!-->).)*-->|<!DOCTYPE[^>[]*(?:\[[^\]]*\]\s*)?>))*\s*/s
/** These are told from the bytes, which is safer than what a feed declares. */
const SELF_EVIDENT = /^(?:utf-?(?:8|16.*)|(?:us-)?ascii|iso-?8859-1|latin-?1|(?:windows-|cp)1252)$/i

export function isFeed(text: string): boolean {
  return /^<(?:rss|rdf:RDF|(?:\w+:)?feed)[\s>]/.test(text.replace(PROLOG, ''))
}

export function declaredCharset(text: string): string | undefined {
  return /^\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})["']/.exec(text)?.[1]
}

export function isSelfEvident(charset = 'utf-8'): boolean {
  return SELF_EVIDENT.test(charset)
}

export interface FeedState {
  readonly charset?: string
  /** Atom's entries inherit it. */
  author?: string
  /** What ends the comment or CDATA section that is being passed over. */
  passing?: string
}

export interface ItemSink {
  /** False to stop, and be offered this item again. */
  take(item: Item, bytes: number): boolean
  reject(why: string, item: Buffer): void
}

/** Hands over the whole items that have arrived, each with the cursor at its start. */
export function scanFeed(cursor: Cursor, state: FeedState, sink: ItemSink): void {
  const { bytes } = cursor
  while (passSection(cursor, state)) {
    const start = bytes.indexOf(TAG_START, cursor.at)
    cursor.advance(start < 0 ? bytes.length : start)
    if (start < 0) return
    const head = headAt(bytes, start)
    if (head.length < HEAD_BYTES && !head.includes('>') && !cursor.isLast) return
    const name = WANTED.exec(head)?.[1]
    if (name === undefined) {
      state.passing = sectionEndOf(head)
      cursor.advance(start + 1)
    } else if (!readElement(cursor, state, name, sink)) return
  }
}

/** False if the element has to wait. */
function readElement(cursor: Cursor, state: FeedState, name: string, sink: ItemSink): boolean {
  const { at } = cursor
  const bytes = cursor.bytes.subarray(at, at + ROW_BYTES_MAX)
  const { length, isWhole } = extentOf(bytes, name)
  if (!isWhole && length === bytes.length && length < ROW_BYTES_MAX && !cursor.isLast) return false
  const isAuthor = name.endsWith('author')
  try {
    if (!isWhole) throw new Rejection(length === ROW_BYTES_MAX ? TOO_LARGE : `its <${name}> is never closed`)
    const element = elementOf(decoded(bytes.subarray(0, length), state.charset))
    if (isAuthor) state.author ??= personIn(element) || undefined
    else if (!sink.take(itemOf(element, state.author), length)) return false
  } catch (error) {
    if (!(error instanceof Rejection)) throw error
    if (!isAuthor) sink.reject(error.message, bytes.subarray(0, length))
  }
  cursor.advance(at + length)
  return true
}

/** An element ends at its closing tag. One that lacks it ends where the next item starts. */
function extentOf(bytes: Buffer, name: string): { length: number; isWhole: boolean } {
  for (let at = bytes.indexOf(TAG_START, 1); at >= 0; at = bytes.indexOf(TAG_START, at + 1)) {
    const head = headAt(bytes, at)
    const closing = /^<\/([\w:]+)\s*>/.exec(head)
    if (closing?.[1] === name) return { length: at + closing[0].length, isWhole: true }
    if (WANTED.exec(head)?.[1].endsWith('author') === false) return { length: at, isWhole: false }
    const sectionEnd = sectionEndOf(head)
    if (sectionEnd !== undefined) at = bytes.indexOf(sectionEnd, at)
    if (at < 0) break
  }
  return { length: bytes.length, isWhole: false }
}

/** False while the section goes on. */
function passSection(cursor: Cursor, state: FeedState): boolean {
  if (state.passing === undefined) return true
  const end = cursor.bytes.indexOf(state.passing, cursor.at)
  cursor.advance(end < 0 ? Math.max(cursor.at, cursor.bytes.length - state.passing.length) : end)
  if (end >= 0) state.passing = undefined
  return end >= 0
}

function headAt(bytes: Buffer, start: number): string {
  return bytes.toString('latin1', start, start + HEAD_BYTES)
}

function sectionEndOf(head: string): string | undefined {
  return head.startsWith('<!--') ? '-->' : head.startsWith('<![CDATA[') ? ']]>' : undefined
}

function decoded(bytes: Buffer, charset = 'utf-8'): string {
  if (isSelfEvident(charset) || (isUtf8(bytes) && !isAscii(bytes))) return textOf(bytes)
  try {
    return new TextDecoder(charset).decode(bytes)
  } catch {
    if (isAscii(bytes)) return textOf(bytes)
    throw new Rejection(`its encoding, ${quote(charset)}, is unknown; convert it to UTF-8`)
  }
}
