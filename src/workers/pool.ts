import type { Clock, Logger } from '../../overlay/ports.ts'
import { Queue } from '../../overlay/queue.ts'
import { Deferred } from '../../overlay/timing.ts'
import { deadlineOf, type Qos } from '../data/qos.ts'
import type { Stage } from '../engine/index.ts'
import type { Outcome, Task, Thread, Threads } from './ports.ts'

/** A worker has its next tasks at hand, since the main thread may be busy when it finishes one. */
const POSTED_MAX = 3
/** For each worker: how many frames may be out, or back and waiting for an earlier one. */
const FRAMES_PER_WORKER = 4
const STAGES_KEPT = 32
const IDLE_MS_MAX = 10_000
/** After a worker has died, no other is started for this long. */
const MOURNING_MS = 5000
const DECAY = 0.8

/** Whoever has tasks done. */
export interface Customer {
  readonly qos?: Qos
}

interface Errand {
  readonly customer: Customer
  readonly task: Task
  done(outcome?: Outcome): void
}

interface Worker {
  readonly thread: Thread
  readonly posted: Errand[]
  /** The slots of the stages that it keeps, the longest unused first. */
  readonly slots: Map<Stage, number>
  readonly dismissal: Deferred
  isReady: boolean
}

/** Gives the tasks of all queries to whichever worker is free. Workers start when they are wanted, and go when idle. */
export class WorkerPool {
  readonly #threads: Threads
  readonly #clock: Clock
  readonly #logger: Logger
  readonly #workers = new Set<Worker>()
  readonly #waiting = new Queue<Errand>()
  /** How many tasks each customer has waiting or posted. */
  readonly #tasks = new Map<Customer, number>()
  #taskMs = 0
  #startsFromMs = Number.NEGATIVE_INFINITY

  constructor(threads: Threads, clock: Clock, logger: Logger) {
    this.#threads = threads
    this.#clock = clock
    this.#logger = logger
  }

  get count(): number {
    return this.#threads.count
  }

  /** How many frames a customer may have out. To ask is to have a use for workers: it is 0 until one has started. */
  roomFor(customer: Customer): number {
    let [others, priorities] = [0, priorityOf(customer)]
    for (const [other, tasks] of this.#tasks) {
      if (other === customer) continue
      others += tasks
      priorities += priorityOf(other)
    }
    this.#hire(2 + others + (this.#tasks.get(customer) ?? 0))
    const ready = this.#ready.length
    const room = FRAMES_PER_WORKER * ready
    // On the main thread it would go ahead of the others, and here it would not.
    const isUrgent = customer.qos !== undefined && (others * this.#taskMs) / ready > deadlineOf(customer.qos) / 2
    return isUrgent || others >= 2 * room ? 0 : Math.ceil((room * priorityOf(customer)) / priorities)
  }

  /** For a customer that has room. `done` is called later, with no outcome if the worker has failed. */
  submit(customer: Customer, task: Task, done: Errand['done']): void {
    this.#tasks.set(customer, (this.#tasks.get(customer) ?? 0) + 1)
    this.#waiting.push({ customer, task, done })
    this.#dispatch()
  }

  close(): void {
    this.#startsFromMs = Number.POSITIVE_INFINITY
    for (const worker of this.#workers) this.#dismiss(worker)
  }

  get #ready(): Worker[] {
    return [...this.#workers].filter(({ isReady }) => isReady)
  }

  #hire(wanted: number): void {
    while (this.#workers.size < Math.min(wanted, this.count) && this.#clock.elapsedMs() >= this.#startsFromMs) {
      const thread = this.#threads.start({
        ready: () => {
          worker.isReady = true
          this.#free(worker)
        },
        done: outcome => {
          const errand = worker.posted.shift() as Errand
          this.#free(worker)
          this.#finish(errand, outcome)
        },
        died: cause => this.#mourn(worker, cause),
      })
      const dismissal = new Deferred(this.#clock, () => this.#dismiss(worker))
      const worker: Worker = { thread, posted: [], slots: new Map(), dismissal, isReady: false }
      this.#workers.add(worker)
    }
  }

  #free(worker: Worker): void {
    this.#dispatch()
    if (worker.posted.length === 0) worker.dismissal.request(IDLE_MS_MAX)
  }

  #dispatch(): void {
    while (this.#waiting.length > 0) {
      const [worker] = this.#ready.sort((one, other) => burdenOf(one) - burdenOf(other))
      if (worker === undefined || burdenOf(worker) >= POSTED_MAX) return
      post(worker, this.#waiting.shift() as Errand)
    }
  }

  #finish({ customer, done }: Errand, outcome?: Outcome): void {
    const left = (this.#tasks.get(customer) ?? 0) - 1
    if (left > 0) this.#tasks.set(customer, left)
    else this.#tasks.delete(customer)
    if (outcome) this.#taskMs = Math.max(outcome.workMs, DECAY * this.#taskMs)
    done(outcome)
  }

  #mourn(worker: Worker, cause: string): void {
    this.#logger.warn({ cause }, 'a worker thread has died, and the main thread does its work')
    this.#startsFromMs = this.#clock.elapsedMs() + MOURNING_MS
    this.#dismiss(worker)
  }

  #dismiss(worker: Worker): void {
    this.#workers.delete(worker)
    worker.dismissal.cancel()
    worker.thread.stop()
    for (const errand of worker.posted) this.#finish(errand)
    if (this.#ready.length === 0) while (this.#waiting.length > 0) this.#finish(this.#waiting.shift() as Errand)
  }
}

function burdenOf({ thread, posted }: Worker): number {
  return posted.length + (thread.isReserve ? POSTED_MAX - 0.5 : 0)
}

function post({ thread, posted, slots, dismissal }: Worker, errand: Errand): void {
  const { stage } = errand.task
  const isKnown = slots.has(stage)
  const [replaced] = isKnown || slots.size < STAGES_KEPT ? [stage] : slots.keys()
  const slot = slots.get(replaced) ?? slots.size
  slots.delete(replaced)
  slots.set(stage, slot)
  dismissal.cancel()
  posted.push(errand)
  thread.post({ ...errand.task, slot, stage: isKnown ? undefined : stage })
}

function priorityOf({ qos }: Customer): number {
  return qos?.priority ?? 1
}
