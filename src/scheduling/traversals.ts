// The orders in which a superbox's boxes are run, from "Operator Scheduling in a Data Stream Manager" by Carney,
// Çetintemel, Rasin, Zdonik, Cherniack and Stonebraker. Their tuple is our batch.

export const TRAVERSALS = ['min-cost', 'min-latency', 'min-memory'] as const
export type Traversal = (typeof TRAVERSALS)[number]
export const TRAVERSAL_DEFAULT: Traversal = 'min-cost'

/** Each for one batch of a box's input. */
export interface Figures {
  readonly costMs: number
  /** The batches that come out. */
  readonly selectivity: number
  /** Its size, less the size of what comes out. */
  readonly freedBytes: number
}

export interface Vertex extends Figures {
  consumer?: this
}

/** From a box to the output, both included. */
export function pathFrom<Box extends Vertex>(box: Box): Box[] {
  return box.consumer === undefined ? [box] : [box, ...pathFrom(box.consumer)]
}

export function traverse<Box extends Vertex>(traversal: Traversal, boxes: readonly Box[]): Box[] {
  return { 'min-cost': minCost, 'min-latency': minLatency, 'min-memory': minMemory }[traversal](boxes)
}

/** Each box once, after all that feed it. */
function minCost<Box extends Vertex>(boxes: readonly Box[]): Box[] {
  const feeding = (consumer?: Box): Box[] =>
    boxes.filter(box => box.consumer === consumer).flatMap(box => [...feeding(box), box])
  return feeding(undefined)
}

/** Whatever gives a result for the least work goes first, and all the way out. */
function minLatency<Box extends Vertex>(boxes: readonly Box[]): Box[] {
  const outputSelectivity = (box: Box): number => pathFrom(box).reduce((share, each) => share * each.selectivity, 1)
  const outputCost = (box: Box): number =>
    pathFrom(box).reduce((total, each) => total + each.costMs / outputSelectivity(each), 0)
  return boxes.toSorted((a, b) => outputCost(a) - outputCost(b)).flatMap(pathFrom)
}

/** Whatever frees memory fastest goes first, and then each box after it that is faster still. */
function minMemory<Box extends Vertex>(boxes: readonly Box[]): Box[] {
  const rate = ({ freedBytes, costMs }: Box): number => (costMs > 0 ? freedBytes / costMs : 0)
  return boxes
    .toSorted((a, b) => rate(b) - rate(a))
    .flatMap(box => pathFrom(box).filter(each => each === box || rate(each) > rate(box)))
}
