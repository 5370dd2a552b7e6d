import type { Call } from '../../overlay/wire.ts'
import {
  CANCEL,
  LIST_PEERS,
  LIST_QUERIES,
  LIST_STREAMS,
  LIST_SYSTEM_STREAMS,
  type Listing,
} from '../../src/protocol/listings.ts'
import type { Arguments } from '../arguments.ts'
import { outputFormat, tell, withSession } from '../options.ts'
import { printListing } from '../output/index.ts'

type Lister = (given: Arguments<'peers'>) => Promise<void>

export const peers: Lister = lister(LIST_PEERS, 'peers')
export const queries: Lister = lister(LIST_QUERIES, 'queries')

export function streams(given: Arguments<'streams'>): Promise<void> {
  return lister(given.options.system ? LIST_SYSTEM_STREAMS : LIST_STREAMS, 'streams')(given)
}

export async function cancel({ operands: [query], options }: Arguments<'cancel'>): Promise<void> {
  await withSession(options, session => session.ask(CANCEL, query))
}

function lister<Item extends object>(call: Call<undefined, Listing<Item>>, what: string): Lister {
  return async ({ options }) => {
    const format = outputFormat(options)
    const { items, unreachable } = await withSession(options, session => session.ask(call, undefined))
    await printListing(items, format)
    if (items.length === 0 && format === 'table') tell(`There are no ${what}.`)
    if (unreachable.length > 0)
      tell(`warning: no answer from ${unreachable.join(', ')}, so the list may lack some ${what}`)
  }
}
