import { expect, test } from 'vitest'
import { FileDisk } from '../../src/node/file-disk.ts'

test.skipIf(process.platform !== 'linux')('a folder that can never be made is an error, not a hang', () => {
  expect(() => new FileDisk('/proc/xflow/data').replace('lock', Uint8Array.of(1))).toThrow(/check the path/)
})
