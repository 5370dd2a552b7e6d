import { DAY_MS, floorTo } from './functions/calendar.ts'
import { LocalDays } from './local-days.ts'
import type { WindowSpec } from './plan.ts'

export function paneSizeOf(sizeMs: number, slideMs: number): number {
  return slideMs === 0 ? sizeMs : paneSizeOf(slideMs, sizeMs % slideMs)
}

/**
 * The arithmetic of windows. They are made of panes: the longest stretches of time that no window begins or ends in.
 * A pane goes by its start, and a window by a time that rises with its end.
 */
export interface Grid {
  /** Each window is one pane. */
  readonly isPlain: boolean
  paneOf(time: number): number
  paneAfter(pane: number): number
  /** The first window that holds the pane. It is after the pane if that lies between windows. */
  firstWindowOf(pane: number): number
  /** The last window that starts at or before the time. */
  lastWindowAt(time: number): number
  /** The first window that ends after the time. */
  firstWindowAfter(time: number): number
  next(window: number): number
  startOf(window: number): number
  endOf(window: number): number
  /** Its panes start before this. */
  panesEndOf(window: number): number
}

export function gridOf(window: WindowSpec): Grid {
  if (window.zone !== undefined) return localDays(window.zone, window.sizeMs / DAY_MS)
  return window.isCumulative ? cumulative(window) : regular(window)
}

function regular({ sizeMs, slideMs, assigned }: WindowSpec): Grid {
  const paneMs = assigned ? 1 : paneSizeOf(sizeMs, slideMs)
  const spanMs = assigned ? 1 : sizeMs
  return {
    isPlain: spanMs === paneMs,
    paneOf: time => floorTo(time, paneMs),
    paneAfter: pane => pane + paneMs,
    firstWindowOf: pane => floorTo(pane - spanMs, slideMs) + slideMs,
    lastWindowAt: time => floorTo(time, slideMs),
    firstWindowAfter: time => floorTo(time - sizeMs, slideMs) + slideMs,
    next: window => window + slideMs,
    startOf: window => window,
    endOf: window => window + sizeMs,
    panesEndOf: window => window + spanMs,
  }
}

/** A window goes by its last pane. */
function cumulative({ sizeMs, slideMs }: WindowSpec): Grid {
  return {
    ...successive(
      time => floorTo(time, slideMs),
      pane => pane + slideMs,
    ),
    isPlain: false,
    lastWindowAt: time => floorTo(time, sizeMs) + sizeMs - slideMs,
    startOf: window => floorTo(window, sizeMs),
  }
}

function localDays(zone: string, days: number): Grid {
  const calendar = new LocalDays(zone)
  const startOf = (time: number, later: number): number =>
    Number.isFinite(time) ? calendar.startOf(floorTo(calendar.dayOf(time), days) + later) : time
  return successive(
    time => startOf(time, 0),
    pane => startOf(pane, days),
  )
}

function successive(paneOf: Grid['paneOf'], paneAfter: Grid['paneAfter']): Grid {
  return {
    isPlain: true,
    paneOf,
    paneAfter,
    firstWindowOf: pane => pane,
    lastWindowAt: paneOf,
    firstWindowAfter: paneOf,
    next: paneAfter,
    startOf: window => window,
    endOf: paneAfter,
    panesEndOf: paneAfter,
  }
}
