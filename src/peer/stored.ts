import * as v from 'valibot'
import { messageOf } from '../../overlay/errors.ts'
import { decode, encode, type Shape } from '../../overlay/wire.ts'
import type { Disk } from '../log/disk.ts'
import type { PeerPorts } from './ports.ts'

/** A small file that a peer can run without, so that trouble with it is worth only a warning. */
export class Stored<T extends object> {
  readonly #ports: Pick<PeerPorts, 'disk' | 'logger'>
  readonly #file: string
  readonly #shape: Shape<T>

  constructor(ports: Pick<PeerPorts, 'disk' | 'logger'>, file: string, shape: Shape<T>) {
    this.#ports = ports
    this.#file = file
    this.#shape = shape
  }

  read(): T | undefined {
    const { disk, logger } = this.#ports
    try {
      const size = disk.size(this.#file)
      if (size === 0) return undefined
      const bytes = disk.read(this.#file, 0, size)
      decode(v.object({ format: v.literal(1) }), bytes)
      return decode(this.#shape, bytes)
    } catch (error) {
      logger.warn({ file: this.#file, cause: messageOf(error) }, 'cannot read a file')
      return undefined
    }
  }

  write(value: T): void {
    this.#change(disk => disk.replace(this.#file, encode({ format: 1, ...value })))
  }

  remove(): void {
    this.#change(disk => disk.remove(this.#file))
  }

  #change(act: (disk: Disk) => void): void {
    try {
      act(this.#ports.disk)
    } catch (error) {
      this.#ports.logger.warn({ file: this.#file, cause: messageOf(error) }, 'cannot store a file')
    }
  }
}
