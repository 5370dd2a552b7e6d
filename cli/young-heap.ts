import { setFlagsFromString } from 'node:v8'

/**
 * Nearly all that loading allocates survives, so V8 would widen its young generation to 32 MB, and a quiet process
 * would keep that for about a minute. This holds it at its first size meanwhile. Under load it still grows.
 */
export async function withSmallYoungHeap<T>(load: () => Promise<T>): Promise<T> {
  setFlagsFromString('--semi-space-growth-factor=1')
  try {
    return await load()
  } finally {
    setFlagsFromString('--semi-space-growth-factor=2')
  }
}
