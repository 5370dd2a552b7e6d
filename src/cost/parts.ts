import type { PeerId } from '../../overlay/ports.ts'
import type { Broker, Footprint, OperatorRecord, VirtualNode } from './records.ts'

export const NOTHING: Footprint = { operators: [], nodes: [] }

/** What a footprint has on one peer. */
export interface Part extends Footprint {
  readonly broker: Broker
  readonly operators: OperatorRecord[]
  readonly nodes: VirtualNode[]
}

/** There is a part for each of the `brokers` too, even if it is empty. */
export function partsOf({ operators, nodes }: Footprint, brokers: readonly Broker[] = []): Map<PeerId, Part> {
  const parts = new Map<PeerId, Part>()
  const partOn = (broker: Broker): Part => {
    const part = parts.get(broker.peer) ?? { broker, operators: [], nodes: [] }
    parts.set(broker.peer, part)
    return part
  }
  for (const broker of brokers) partOn(broker)
  for (const operator of operators) partOn(operator.broker).operators.push(operator)
  for (const node of nodes) partOn(node.broker).nodes.push(node)
  return parts
}
