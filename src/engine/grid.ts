import { floorTo } from './functions/calendar.ts'
import type { WindowSpec } from './plan.ts'

export function paneSizeOf(sizeMs: number, slideMs: number): number {
  return slideMs === 0 ? sizeMs : paneSizeOf(slideMs, sizeMs % slideMs)
}

/** The arithmetic of windows. They are made of panes: the longest stretches of time that no window begins or ends in. */
export class Grid {
  readonly sizeMs: number
  readonly slideMs: number
  readonly paneMs: number
  /** A window is made of the panes that start less than this after it does. */
  readonly spanMs: number

  constructor({ sizeMs, slideMs, assigned }: Pick<WindowSpec, 'sizeMs' | 'slideMs' | 'assigned'>) {
    this.sizeMs = sizeMs
    this.slideMs = slideMs
    this.paneMs = assigned ? 1 : paneSizeOf(sizeMs, slideMs)
    this.spanMs = assigned ? 1 : sizeMs
  }

  /** The start of the first window that holds the pane. It is after the pane if that lies between windows. */
  firstWindowOf(pane: number): number {
    return floorTo(pane - this.spanMs, this.slideMs) + this.slideMs
  }

  /** The start of the last window that starts at or before the time. */
  lastWindowAt(time: number): number {
    return floorTo(time, this.slideMs)
  }

  /** The start of the first window that ends after the time. */
  firstWindowAfter(time: number): number {
    return floorTo(time - this.sizeMs, this.slideMs) + this.slideMs
  }
}
