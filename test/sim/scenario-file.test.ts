import { expect, test } from 'vitest'
import { fromFile, TWO_SITES } from './support.ts'

const [source] = TWO_SITES.sources
const [query] = TWO_SITES.queries

test.each([
  [{ pears: [] }, 'pears: there is no such setting'],
  [{ queries: undefined }, 'queries: it is missing'],
  [{ duration: 'soon' }, 'duration: it takes a duration'],
  [{ topology: 'moon' }, 'topology: expected'],
  [{ objective: 'cheapest' }, 'objective: '],
  [{ peers: [...TWO_SITES.peers, { name: 'plant' }] }, "peers[2].name: another peer is called 'plant'"],
  [{ sources: [{ ...source, rate: '5' }] }, 'sources[0].rate: expected number, not "5"'],
  [{ sources: [{ ...source, peer: 'plants' }] }, "sources[0].peer: there is no peer 'plants': did you mean 'plant'?"],
  [{ sources: [{ ...source, file: 'x.csv' }] }, 'sources[0]: give either fields or a file'],
  [{ sources: [{ ...source, fields: { n: { integer: [5, 1] } } }] }, 'sources[0].fields.n.integer: the lesser bound'],
  [{ queries: [{ ...query, sql: 'SELECT nothing FROM readings' }] }, /queries\[0\]: .*nothing/],
  [{ peers: [{ name: 'plant', capacity: { cpu: 0 } }] }, 'peers[0].capacity.cpu: give a number above 0'],
  [{ queries: [{ ...query, shed: 'some' }] }, /queries\[0\]: .*takes random, window/],
  [{ queries: [{ ...query, shed: 'keep nothing > 1' }] }, /queries\[0\]: .*nothing/],
  [{ queries: [{ ...query, qos: { version: 1, loss: 3 } }] }, 'queries[0]: qos.loss: '],
  [
    { events: [{ at: '1s', type: 'burst', stream: 'readings', times: 2, for: '5s', every: '5s' }] },
    'events[0].every: ',
  ],
  [{ events: [{ at: '1s', type: 'explode' }] }, 'events[0].type: expected'],
  [{ events: [{ at: '1s', type: 'restart', peer: 'plant' }] }, 'events[0].peer: plant is running then'],
  [{ events: [{ at: '1s', type: 'cancel', query: 'other' }] }, "events[0].query: there is no query 'other'"],
  [{ events: [{ at: '1s', type: 'rate', stream: 'other', rate: 1 }] }, "events[0]: there is no source of 'other'"],
])('%j is refused', async (changes, message) => {
  await expect(fromFile(changes)).rejects.toThrow(message)
  await expect(fromFile(changes)).rejects.toMatchObject({ code: 'usage' })
})

test('a query keeps all its settings', async () => {
  const settings = { onlyOn: ['zone=a'], shed: 'window', priority: 2 }
  const { queries } = await fromFile({ queries: [{ ...query, ...settings, maxLatency: '1s', deadline: '2s' }] })
  expect(queries).toMatchObject([{ ...settings, maxLatency: 1000, deadline: 2000 }])
})
