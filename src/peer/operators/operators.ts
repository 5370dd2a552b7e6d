import * as v from 'valibot'
import type { Conversation, Listener } from '../../../overlay/mesh/conversation.ts'
import { keyOf } from '../../../overlay/trees/trees.ts'
import { type Call, Name } from '../../../overlay/wire.ts'
import { XFlowError } from '../../data/errors.ts'
import { linked } from '../../engine/user/link.ts'
import { failureOf } from '../../protocol/failure.ts'
import { Activity } from '../../protocol/listings.ts'
import type { Census, NodeCount } from '../census.ts'
import type { Services } from '../services.ts'
import { LINEAGE } from './lineage.ts'
import { Operator } from './operator.ts'
import { RELEASE } from './output.ts'
import {
  OPERATOR,
  type OperatorDown,
  type OperatorUp,
  REPLICA,
  type ReplicaDown,
  type ReplicaUp,
  type Start,
} from './protocol.ts'
import { RunningReplica } from './replica.ts'
import { revivedState, sentState } from './revival.ts'
import { fetchState, serveStates } from './succession.ts'

export const ACTIVITY: Call<string, Activity | undefined> = {
  name: 'activity',
  request: Name,
  answer: v.optional(Activity),
}

/** The operators and replicas that run on this peer, for any peer's queries. */
export class Operators {
  /** While this is set, it takes no more work for others' queries. */
  draining = false
  readonly #services: Services
  /** By the id of their output. */
  readonly #operators = new Map<string, Operator>()
  readonly #replicas = new Set<RunningReplica>()

  constructor(services: Services) {
    const { mesh } = services
    this.#services = services
    mesh.serve(OPERATOR, owner => this.#serveOperator(owner))
    serveStates(mesh, id => this.#operators.get(id)?.legacy)
    mesh.serve(REPLICA, consumer => this.#serveReplica(consumer))
    mesh.answer(RELEASE, ({ id, position }) => void this.#operators.get(id)?.release(position))
    mesh.answer(LINEAGE, id => this.#operators.get(id)?.sighting)
    mesh.answer(ACTIVITY, id => this.#activityOf(id))
  }

  /** The ids of all that run here, or whose last output is still to be read from here. */
  get ids(): string[] {
    return [...this.#operators.values(), ...this.#replicas].map(({ id }) => id)
  }

  /** The share of this peer's processor that they use. */
  get load(): number {
    return this.#running.reduce((total, { gauges }) => total + gauges.cpuMs.perSecond / 1000, 0)
  }

  get census(): Census {
    const { mesh, trees } = this.#services
    const nodes = new Map<string, NodeCount>()
    const note = (node: NodeCount): void => void nodes.set(node.tree, node)
    for (const { gatherer } of this.#running) {
      // A lane that is read from the log has no place in the tree.
      for (const { source } of gatherer.lanes)
        if (source.root !== mesh.self) note({ tree: keyOf(source), parent: source.root, bytes: 0 })
      for (const { tree, replica, bytesReceived } of gatherer.links.values())
        note({ tree, parent: replica.peer, bytes: bytesReceived })
    }
    for (const { count } of this.#replicas) note({ tree: count.output ?? '', bytes: 0 })
    for (const { source, parent, received } of trees.places) {
      note({ tree: keyOf(source), parent: received && (parent ?? source.root), bytes: received?.total ?? 0 })
    }
    const operators = this.#running.map(({ count }) => count)
    const used = new Set([
      ...operators.flatMap(({ inputs, output }) => [...inputs, output]),
      ...trees.places.map(({ source }) => keyOf(source)),
    ])
    return { operators, nodes: [...nodes.values()].filter(({ tree }) => used.has(tree)) }
  }

  /** Replicas just stop, and their consumers read on. Final operators ask their owners to move them. */
  evict(): void {
    for (const each of this.#running) each.evict()
  }

  get #running(): (Operator | RunningReplica)[] {
    return [...[...this.#operators.values()].filter(operator => !operator.retired), ...this.#replicas]
  }

  #serveOperator(owner: Conversation<OperatorDown>): Listener<OperatorUp> {
    const { name, mesh, membership } = this.#services
    const parts: Uint8Array[] = []
    let operator: Operator | undefined
    const start = async (order: Start): Promise<void> => {
      try {
        const { predecessor, epoch, job } = order
        if (this.draining && predecessor) throw new XFlowError('usage', `${name} is being drained`)
        // Its owner went by an old card, and takes this for the loss of a peer.
        if (!membership.hasLabels(mesh.self, job.onlyOn)) return owner.close()
        owner.pause()
        const state = order.revival
          ? await revivedState(this.#services, order.revival)
          : sentState(predecessor ? await fetchState(mesh, predecessor, epoch) : Buffer.concat(parts.splice(0)))
        if (!owner.open) return
        operator = new Operator(this.#services, owner, this.#withCode(order), state)
        this.#operators.set(operator.outputId, operator)
        owner.send({ type: 'running' })
        // A query that starts or recovers here does so whatever else is going on, and then moves.
        if (this.draining) operator.evict()
        owner.resume()
      } catch (error) {
        owner.send(failureOf(error))
        owner.close()
      }
    }
    return {
      message: order => {
        if (operator !== undefined) operator.obey(order)
        else if (order.type === 'part') parts.push(order.bytes)
        else if (order.type === 'start') void start(order)
        else owner.drop()
      },
      closed: () => {
        operator?.stop()
        this.#operators.delete(operator?.outputId ?? '')
      },
    }
  }

  #serveReplica(consumer: Conversation<ReplicaDown>): Listener<ReplicaUp> {
    let replica: RunningReplica | undefined
    return {
      message: start => {
        const { mesh, membership } = this.#services
        if (replica !== undefined) return
        if (!membership.hasLabels(mesh.self, start.job.onlyOn)) return consumer.close()
        replica = new RunningReplica(this.#services, consumer, this.#withCode(start))
        this.#replicas.add(replica)
        if (this.draining) replica.evict()
      },
      drained: () => replica?.wake(),
      closed: () => {
        replica?.stop()
        if (replica !== undefined) this.#replicas.delete(replica)
      },
    }
  }

  #withCode<Order extends Pick<Start, 'job'>>(order: Order): Order {
    return { ...order, job: { ...order.job, stage: linked(order.job.stage, this.#services.functions) } }
  }

  #activityOf(id: string): Activity | undefined {
    const gauges = this.#running.findLast(each => each.id === id)?.gauges
    if (gauges === undefined) return undefined
    const { input, output, cpuMs, stateBytes, strain } = gauges
    const { shed, workload } = strain
    return {
      rowsIn: input.rows.total,
      rowsOut: output.rows.total,
      rowsInPerSecond: input.rows.perSecond,
      rowsOutPerSecond: output.rows.perSecond,
      bytesInPerSecond: input.bytes.perSecond,
      bytesOutPerSecond: output.bytes.perSecond,
      load: cpuMs.perSecond / 1000,
      stateBytes,
      behindMs: workload?.isBehind ? workload.behindMs : undefined,
      shed: shed.length > 0 ? shed : undefined,
    }
  }
}
