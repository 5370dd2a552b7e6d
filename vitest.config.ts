import { defineConfig } from 'vitest/config'

export default defineConfig({
  // The limits only catch hangs: no test measures speed. Loading the source once for each worker saves a minute.
  test: { include: ['test/**/*.test.ts'], testTimeout: 120_000, hookTimeout: 120_000, maxWorkers: 3, isolate: false },
})
