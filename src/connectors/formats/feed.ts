import type { Draft } from '../../ingest/draft.ts'
import { ITEM_SCHEMA, rowOf } from '../feeds/item.ts'
import { declaredCharset, type FeedState, isFeed, isSelfEvident, scanFeed } from '../feeds/scanner.ts'
import { putRow } from '../rows.ts'
import type { Format, Parser } from './format.ts'

/** The items of RSS 1.0, RSS 2.0 and Atom. */
export const feed: Format = {
  name: 'feed',
  extensions: ['.rss', '.atom'],
  recognises: ({ text }) => isFeed(text),
  start: (draft, { text, isComplete }) =>
    text.includes('>') || isComplete ? parserOf(draft, { charset: declaredCharset(text) }) : undefined,
  resume: (draft, state) => parserOf(draft, { ...(state as FeedState) }),
}

function parserOf(draft: Draft, state: FeedState): Parser {
  return {
    state,
    knowsCharset: !isSelfEvident(state.charset),
    read: cursor =>
      scanFeed(cursor, state, {
        take(item, bytes) {
          if (draft.isFull) return false
          putRow(draft, ITEM_SCHEMA, rowOf(item))
          return draft.commit(cursor.line, bytes)
        },
        reject: why => draft.reject(cursor.line, why),
      }),
  }
}
