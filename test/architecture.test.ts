import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, normalize } from 'node:path'
import { expect, test } from 'vitest'

const LAYERS = ['overlay', 'src', 'sim', 'cli']
/** The bindings to the real world. All else in overlay/, src/ and sim/ is the core. */
const BINDINGS = /^(overlay\/libp2p|src\/node|src\/(connectors|http|site)|src\/index\.ts|sim\/virtual-time\.ts|cli)/

const BANNED: [RegExp, string][] = [
  [/\bDate\.now\b|new Date\(\)|\bperformance\./, 'use clock.now() or clock.elapsedMs()'],
  [/\bset(Timeout|Interval|Immediate)\b|AbortSignal\.timeout/, 'use clock.after()'],
  [/Math\.random|\bcrypto\./, 'use the random port'],
  [/(?<!\{ createHash \} )from 'node:(?!zlib'|events'|module')/, 'use a port'],
  [/\bprocess\.|\bconsole\./, 'use the logger'],
  [/from '(@libp2p|libp2p)/, 'use the links, directory and notices ports'],
]

const files = LAYERS.flatMap(layer =>
  readdirSync(layer, { recursive: true, encoding: 'utf8' })
    .filter(name => name.endsWith('.ts'))
    .map(name => ({ path: join(layer, name), text: readFileSync(join(layer, name), 'utf8') })),
)

const imports = files.flatMap(({ path, text }) =>
  [...text.matchAll(/(?:from |import\(?\s*)'(\.[^']+)'/g)].map(([, target]) => ({
    from: path,
    to: normalize(join(dirname(path), target)),
  })),
)

/** `src/engine/operators/scan.ts` is in `src/engine`. A file at the top of `src` is a folder of its own. */
function folderOf(path: string): string {
  const [layer, folder] = path.split('/')
  return layer === 'src' || folder === 'libp2p' ? `${layer}/${folder}` : layer
}

test('imports run one way: overlay, src, sim, cli', () => {
  const layerOf = path => LAYERS.indexOf(path.split('/')[0])
  expect(imports.length).toBeGreaterThan(100)
  expect(imports.filter(({ from, to }) => layerOf(to) > layerOf(from) || layerOf(to) < 0)).toEqual([])
})

test('no folders import each other in a cycle', () => {
  let edges = imports.map(({ from, to }) => [folderOf(from), folderOf(to)]).filter(([from, to]) => from !== to)
  for (let before = -1; edges.length !== before; ) {
    before = edges.length
    const importers = new Set(edges.map(([from]) => from))
    edges = edges.filter(([, to]) => importers.has(to))
  }
  expect([...new Set(edges.map(edge => edge.join(' → ')))]).toEqual([])
})

test('the core reads no clock, timer, random number or socket of its own', () => {
  const core = files.filter(({ path }) => !BINDINGS.test(path))
  const breaches = core.flatMap(({ path, text }) => {
    const code = text.replace(/\/\*.*?\*\/|\/\/ .*?$/gms, '')
    return BANNED.filter(([pattern]) => pattern.test(code)).map(
      ([pattern, instead]) => `${path}: ${pattern}; ${instead}`,
    )
  })
  expect(core.length).toBeGreaterThan(50)
  expect(breaches).toEqual([])
  expect(imports.filter(({ from, to }) => !BINDINGS.test(from) && BINDINGS.test(to) && !to.startsWith('sim'))).toEqual(
    [],
  )
})
