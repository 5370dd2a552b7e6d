/**
 * A peer's data directory. Paths are relative and use `/`. Reads and writes go to the page cache and do not wait;
 * only `sync` and `replace` promise that anything survives a power cut. Failures are `XFlowError('storage')`.
 */
export interface Disk {
  /** The names in a folder, sorted. A folder that does not exist is empty. */
  list(folder: string): string[]
  /** 0 for a file that does not exist. */
  size(path: string): number
  /** Gives fewer bytes where the file ends. */
  read(path: string, offset: number, length: number): Uint8Array
  /** Creates the file and its folders if need be. If it fails, part of the bytes may have been written. */
  append(path: string, bytes: Uint8Array): void
  truncate(path: string, size: number): void
  sync(path: string): Promise<void>
  /** After a crash the file holds all of the old bytes or all of the new. */
  replace(path: string, bytes: Uint8Array): void
  /** A file, or a folder with all that is in it. */
  remove(path: string): void
}
