import { dirname, join, relative, resolve } from 'node:path'
import { defineConfig, type Plugin } from 'vitest/config'
import { BaseSequencer, type TestSpecification } from 'vitest/node'

const ROOT = import.meta.dirname

/** Those that mostly wait take turns with those that mostly compute, so that no core idles. */
const LONGEST = [
  'daemon/placement',
  'availability/chaos',
  'daemon/commands',
  'placement/sharing',
  'daemon/failures',
  'placement/exactness',
  'peer/duckdb',
]

/** With no timings of an earlier run, Vitest goes by size, and would leave some of the longest files for last. */
class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rest = await super.sort(files)
    const longest = LONGEST.flatMap(name => rest.filter(({ moduleId }) => moduleId.endsWith(`/${name}.test.ts`)))
    return [...new Set([...longest, ...rest])]
  }
}

/** Node loads the build several times faster than Vitest transforms the sources. */
const fromBuild: Plugin = {
  name: 'from-build',
  enforce: 'pre',
  resolveId(source, importer) {
    if (importer === undefined || !source.startsWith('.')) return undefined
    const path = relative(ROOT, resolve(dirname(importer), source))
    const isBuilt = /^(overlay|src|sim|cli|bench)\/.*\.ts$/.test(path)
    return isBuilt ? join(ROOT, 'dist', path.replace(/ts$/, 'js')) : undefined
  },
}

export default defineConfig({
  // Only `npm test` is sure to have a fresh build.
  plugins: process.env.npm_lifecycle_event === 'test' ? [fromBuild] : [],
  test: {
    include: ['test/**/*.test.ts'],
    // These only catch hangs: no test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 3,
    // Loading the code once for each worker saves a minute.
    isolate: false,
    sequence: { sequencer: LongestFirst },
    server: { deps: { external: [/\/dist\/(overlay|src|sim|cli|bench)\//] } },
  },
})
