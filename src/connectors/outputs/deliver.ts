import { type Retrying, retrying } from '../retrying.ts'
import { type Output, type Parcel, RowsRefused } from './output.ts'

export interface Delivering extends Retrying {
  /** These rows are skipped, since they would hold up all the rest for ever. */
  refused(count: number, cause: string): void
}

/** Resolves when every row has arrived, or has been refused. */
export async function deliver(output: Output, parcel: Parcel, options: Delivering): Promise<void> {
  const skip = (error: unknown): void => {
    if (!(error instanceof RowsRefused)) throw error
    options.refused(error.count, error.message)
  }
  for (const step of output.stepsFor(parcel)) await retrying(() => step().catch(skip), options)
}
