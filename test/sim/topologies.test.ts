import { expect, test } from 'vitest'
import { parseMatrix, topologyNamed } from '../../sim/index.ts'
import { seededRandom } from '../../sim/random.ts'
import { Geography } from '../../sim/run/geography.ts'

test('a matrix gives half of each round trip, and fills its empty cells', () => {
  const { sites, delayMs } = parseMatrix(
    '\ufeffnode,a,b,"c, d"\r\nb,12,0,\r\na,0,10,\r\n"c, d",30,,\r\n\r\n',
    'rtt.csv',
  )
  expect(sites).toEqual(['a', 'b', 'c, d'])
  expect([delayMs(0, 1), delayMs(1, 0), delayMs(0, 2), delayMs(1, 2), delayMs(2, 2)]).toEqual([5, 6, 15, 15, 0])
})

test.each([
  ['', /names of sites/],
  [',a,b\na,0,fast\nb,1,0', /line 2, column 3 \(a to b\) holds 'fast'/],
  [',a,b\na,0,1\nb,-1,0', /line 3, column 2 \(b to a\) holds '-1'/],
  [',a,b\na,0\nb,1,0', /line 2 \('a'\) has 1 times, but there are 2/],
  [',a,b\na,0,1', /no line for 'b'/],
  [',a,b\na,0,1\nc,1,0', /line 3 is for 'c'/],
  [',a,a\na,0,1', /'a' twice/],
])('the matrix %j is refused', (text, message) => {
  expect(() => parseMatrix(text, 'rtt.csv')).toThrow(message)
})

test('the world has believable delays', () => {
  const { sites, delayMs } = topologyNamed('world', 0, 1)
  const between = (from: string, to: string) => delayMs(sites.indexOf(from), sites.indexOf(to))
  expect(between('london', 'paris')).toBeLessThan(6)
  expect(between('london', 'new-york')).toBeCloseTo(43, -1)
})

test('a transit-stub network is nearest within a stub, then within a transit domain', () => {
  const { delayMs } = topologyNamed('transit-stub', 60, 1)
  expect(delayMs(0, 1)).toBeLessThan(delayMs(0, 24))
  expect(delayMs(0, 24)).toBeLessThan(delayMs(0, 6))
  expect(delayMs(6, 0)).toBeCloseTo(delayMs(0, 6))
})

test('the seed picks the sites, and peers share them only once all are taken', () => {
  const world = topologyNamed('world', 0, 1)
  const sitesOf = (length: number, seed: number) => {
    const peers = Array.from({ length }, (_, i) => ({ name: `p${i}`, site: i === 0 ? 'lima' : undefined }))
    const geography = new Geography(world, peers, seededRandom(seed))
    return peers.map((_, i) => geography.siteOf(i))
  }
  expect(sitesOf(5, 1)[0]).toBe('lima')
  expect(sitesOf(5, 1)).not.toEqual(sitesOf(5, 2))
  for (const length of [world.sites.length, 100]) expect(new Set(sitesOf(length, 1)).size).toBe(world.sites.length)
  expect(() => new Geography(world, [{ name: 'p', site: 'pariss' }], seededRandom(1))).toThrow(/did you mean 'paris'/)
})
