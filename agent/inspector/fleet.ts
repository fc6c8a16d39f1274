import { messageOf } from '../context/errors.ts'
import type { Recorded } from './history/history.ts'
import type { Batch } from './history/journal.ts'
import type { Inspection } from './inspection.ts'
import { count, type Infer, isRecord, list, object, optional, text } from './protocol/schema.ts'
import { entry, isUnknownEntry, PROTOCOL } from './protocol.ts'
import { redactLine } from './values/redact.ts'

const CHANNEL = `inspector:${PROTOCOL}`
const CALL_MILLIS = 5000
const BACKLOG = 200
/** Batches that may be on their way to the store. More are dropped. */
const MAX_UNSENT = 8

const fleetMessage = object({
  from: text,
  /** Set by a process with a panel: it wants to hear from the others. */
  calling: optional(count),
  recorded: list(
    object({
      entry,
      details: optional(text),
      states: optional(list(text)),
      within: optional(list(entry)),
      bytes: count,
    }),
  ),
  sessions: list(text),
})
type FleetMessage = Infer<typeof fleetMessage>

/**
 * Shares history between the inspectors on one store, through its publish and subscribe. Nothing is sent until a
 * process with a panel calls for it, nor for long after its last call.
 */
export class Fleet {
  readonly #inspection: Inspection
  /** What came from others, which is not passed on. */
  readonly #foreign = new WeakSet<Recorded>()
  /** The number of the last entry from each process. */
  readonly #heard = new Map<string, number>()
  #timer: NodeJS.Timeout | undefined
  #subscription: Promise<(() => void) | undefined> | undefined
  #stopSharing: (() => void) | undefined
  #lastCall = 0
  #panels = 0
  #unsent = 0
  #failing = false

  constructor(inspection: Inspection) {
    this.#inspection = inspection
  }

  /** Resolves when the first try to subscribe is over. A store that is down is tried again later. */
  async start(): Promise<void> {
    this.#timer = setInterval(() => this.#tick(), CALL_MILLIS).unref()
    this.#tick()
    await this.#subscription
  }

  /** Gives the function to call when the panel has left. */
  panelJoined(): () => void {
    this.#panels += 1
    this.#tick()
    return () => {
      this.#panels -= 1
    }
  }

  stop(): void {
    clearInterval(this.#timer)
    this.#stopSharing?.()
    this.#subscription?.then((unsubscribe) => unsubscribe?.())
  }

  #tick(): void {
    const { store } = this.#inspection.runtime
    this.#subscription ??= store
      .subscribe(CHANNEL, (message) => this.#receive(message))
      .catch((error: unknown) => {
        this.#subscription = undefined
        this.#fail(error)
        return undefined
      })
    if (this.#panels > 0) this.#publish({ calling: this.#panels, recorded: [], sessions: [] })
    if (performance.now() - this.#lastCall < 3 * CALL_MILLIS) return
    this.#stopSharing?.()
    this.#stopSharing = undefined
  }

  #receive(data: string): void {
    const { journal, info } = this.#inspection
    if (data.startsWith(`{"from":"${info.instance}"`)) return
    const message = parse(data)
    if (message === undefined) return
    if (message.calling !== undefined) this.#share()
    for (const recorded of message.recorded) {
      const { entry } = recorded
      if (!this.#isNews(message.from, entry.seq)) continue
      if (entry.kind === 'request') entry.process = message.from
      if (entry.kind === 'lifecycle' || entry.kind === 'login') journal.changed('sessions')
      this.#foreign.add(recorded)
      journal.keep(recorded)
    }
    for (const session of message.sessions) journal.wake()?.foreignSessions.add(session)
  }

  /** A backlog goes to every listener, and some have had it already. */
  #isNews(from: string, seq: number): boolean {
    if (seq <= (this.#heard.get(from) ?? 0)) return false
    this.#heard.delete(from)
    this.#heard.set(from, seq)
    const [longestSilent = ''] = this.#heard.keys()
    if (this.#heard.size > 1000) this.#heard.delete(longestSilent)
    return true
  }

  #share(): void {
    const { journal } = this.#inspection
    this.#lastCall = performance.now()
    if (this.#stopSharing !== undefined) return
    this.#stopSharing = journal.read((batch) => this.#forward(batch))
    journal.announceAgain()
    this.#forward({ recorded: journal.history.latest(BACKLOG), sessions: new Set() })
  }

  #forward(batch: Pick<Batch, 'recorded' | 'sessions'>): void {
    const recorded = batch.recorded.filter((each) => !this.#foreign.has(each))
    if (recorded.length + batch.sessions.size > 0) this.#publish({ recorded, sessions: [...batch.sessions] })
  }

  #publish(message: { calling?: number; recorded: Recorded[]; sessions: string[] }): void {
    const { runtime, info } = this.#inspection
    if (this.#unsent >= MAX_UNSENT) return
    this.#unsent += 1
    runtime.store
      .publish(CHANNEL, JSON.stringify({ from: info.instance, ...message }))
      .then(() => {
        this.#failing = false
      })
      .catch((error: unknown) => this.#fail(error))
      .finally(() => {
        this.#unsent -= 1
      })
  }

  #fail(error: unknown): void {
    const { runtime } = this.#inspection
    if (this.#failing || runtime.closed) return
    this.#failing = true
    const message = `The panel misses other processes' events while the store is failing (${messageOf(error)}). Check the store and its connection.`
    runtime.report('STORE_UNAVAILABLE', redactLine(message))
  }
}

/** In a rolling deploy, the other processes may be of a later release. */
function dropUnknownEntries(message: unknown): void {
  if (!isRecord(message) || !Array.isArray(message.recorded)) return
  for (const each of message.recorded) {
    if (Array.isArray(each?.within)) each.within = each.within.filter((inner: unknown) => !isUnknownEntry(inner))
  }
  message.recorded = message.recorded.filter((each) => !isUnknownEntry(each?.entry))
}

function parse(data: string): FleetMessage | undefined {
  try {
    const message: unknown = JSON.parse(data)
    dropUnknownEntries(message)
    return fleetMessage(message) ? message : undefined
  } catch {
    return undefined
  }
}
