import type { Clock } from '../../overlay/ports.ts'
import type { Sieve } from '../../overlay/trees/source.ts'
import type { Filtering } from '../overload/filtering.ts'
import type { Want } from './sieve.ts'

/** Filtering for a link is outside the scheduler. Where shedding would shorten it, its time is put down to the queries. */
export function timed(sieve: Sieve<Want>, clock: Clock, filtering: Filtering): Sieve<Want> {
  return {
    parse: value => sieve.parse(value),
    keyOf: want => sieve.keyOf(want),
    match: (entry, wants) => sieve.match(entry, wants),
    sift(entry, wants) {
      if (!wants.every(want => want?.shed)) return sieve.sift(entry, wants)
      const startMs = clock.elapsedMs()
      const sifted = sieve.sift(entry, wants)
      const eachMs = (clock.elapsedMs() - startMs) / wants.length
      for (const want of wants) filtering.note(want?.shed?.query ?? '', 0, eachMs)
      return sifted
    },
  }
}
