import { batch, computed, type Signal, signal } from '@preact/signals'
import { createContext } from 'preact'
import { useContext } from 'preact/hooks'
import { Disconnected, messageOf, type Source, type Update } from '../connection/source.ts'
import type { AgentInfo, CommandArgs, CommandName, Entry } from '../protocol.ts'
import type { Sighting } from '../shell.ts'
import { notify } from './notice.ts'
import { remembered } from './place.ts'
import { Trail } from './trail.ts'

export interface Changes {
  readonly entries: readonly Entry[]
  readonly sessions: readonly string[]
  readonly topics: readonly string[]
}

/** A command that has not been answered. */
export interface Pending {
  /** The record, session or value that it acts on. */
  readonly target: string
  readonly name: CommandName
  readonly waiting: boolean
}

const maxUnresolved = 100
const maxUserNames = 500

/** One agent or file as the views see it: its facts, the reader's place in it, and the way to ask and to act. */
export class Inspection {
  readonly source: Source
  readonly hasTab: boolean
  readonly trail = new Trail()
  readonly info = signal<AgentInfo | undefined>(undefined)
  readonly paused = signal(false)
  /** Grows when everything on show must be asked for again. */
  readonly epoch = signal(0)
  readonly pending = signal<readonly Pending[]>([])
  /** The agent's time, by the second. A container's clock may differ from the browser's. */
  readonly now = signal(Date.now())
  /** What to call the users whose sessions have been on show, by id. A store's listing has only their ids. */
  readonly userNames = signal<ReadonlyMap<string, string>>(new Map())
  readonly #name: string
  readonly #listeners = new Set<(changes: Changes) => void>()
  readonly #wanted: (readonly string[] | 'all')[] = []
  #unresolved: Sighting[] = []
  #skew = 0

  /** Whose history is on show: `tab`, `picked` or `all`. */
  readonly reach: Signal<string>
  readonly picked: Signal<string>
  /** History from before this time is hidden. */
  readonly clearedAt: Signal<number>
  readonly session = computed(() => (this.reach.value !== 'tab' && this.picked.value) || this.trail.session.value)
  readonly sessions = computed((): readonly string[] | 'all' => {
    if (this.reach.value === 'all') return 'all'
    return this.reach.value === 'tab' ? this.trail.sessions.value : [this.picked.value]
  })

  constructor(name: string, source: Source, hasTab: boolean) {
    this.#name = name
    this.source = source
    this.hasTab = hasTab
    this.reach = this.place('reach', hasTab ? 'tab' : 'all')
    this.picked = this.place('session')
    this.clearedAt = remembered(`${name}:cleared`, 0)
  }

  /** A choice or a filter of the reader's, kept for this agent. */
  place(key: string, initial = ''): Signal<string> {
    return remembered(`${this.#name}:${key}`, initial)
  }

  noteUser(id: string, name: string): void {
    const known = this.userNames.peek()
    if (known.get(id) !== name) this.userNames.value = new Map([...known].slice(1 - maxUserNames)).set(id, name)
  }

  receive(update: Update): void {
    this.#skew = update.now - Date.now()
    if (update.type === 'snapshot') {
      // Entries are numbered afresh by each start of the agent.
      if (update.info.instance !== this.info.peek()?.instance) this.trail.loose = []
      this.info.value = update.info
      this.#watch()
    }
    if (this.paused.peek()) return
    if (update.type === 'snapshot') this.#refresh()
    else this.#announce(update)
  }

  onChanges(listener: (changes: Changes) => void): () => void {
    this.#listeners.add(listener)
    return () => this.#listeners.delete(listener)
  }

  /** Has the agent push these sessions' history, until the returned function is called. It pushes no other. */
  want(sessions: readonly string[] | 'all'): () => void {
    this.#wanted.push(sessions)
    this.#watch()
    return () => {
      this.#wanted.splice(this.#wanted.indexOf(sessions), 1)
      this.#watch()
    }
  }

  tick(): void {
    if (!this.paused.peek()) this.now.value = Date.now() + this.#skew
  }

  setPaused(paused: boolean): void {
    this.paused.value = paused
    if (!paused) this.#refresh()
  }

  clear(): void {
    this.clearedAt.value = Date.now() + this.#skew
  }

  /** Follows the tab to the session that served one of its requests. */
  async sight(sighting: Sighting): Promise<void> {
    const { requestId: request, kind } = sighting
    if (!request) return
    if (kind === 'probe') this.trail.probes.add(request)
    try {
      if (this.paused.peek()) throw new Disconnected()
      const entries = this.trail.follow(sighting, await this.source.query('request', { request }))
      if (entries.length > 0) this.#announce({ entries, sessions: [], topics: [] })
    } catch (error) {
      // Any other failure means that the agent has forgotten the request, or never served it.
      if (error instanceof Disconnected) this.#unresolved = [...this.#unresolved, sighting].slice(-maxUnresolved)
    }
  }

  can(name: CommandName): boolean {
    return this.info.value?.commands.includes(name) ?? false
  }

  /** Runs a command and tells the reader how it went. A second click while it is on its way does nothing. */
  async act<Name extends CommandName>(
    name: Name,
    args: CommandArgs<Name>,
    target: string,
    done: string,
  ): Promise<void> {
    const isThis = (other: Pending): boolean => other.target === target && other.name === name
    const others = (): Pending[] => this.pending.peek().filter((other) => !isThis(other))
    const mark = (waiting: boolean): void => {
      this.pending.value = [...others(), { target, name, waiting }]
    }
    if (this.pending.peek().some(isThis)) return
    mark(false)
    try {
      await this.source.command(name, args, () => {
        mark(true)
        notify('A request holds the lock. The action is waiting its turn…', 'warn')
      })
      notify(done)
    } catch (error) {
      const unknown = 'The agent is not connected, so the action may not have run. Check when it is back.'
      notify(error instanceof Disconnected ? unknown : messageOf(error), 'bad')
    }
    this.pending.value = others()
    // Whoever acts wants to see the effect.
    if (this.paused.peek()) this.setPaused(false)
  }

  #watch(): void {
    this.source.watch(this.#wanted.includes('all') ? 'all' : [...new Set(this.#wanted.flat())])
  }

  #announce(changes: Changes): void {
    batch(() => {
      for (const listener of this.#listeners) listener(changes)
    })
  }

  #refresh(): void {
    this.tick()
    this.epoch.value++
    for (const sighting of this.#unresolved.splice(0)) void this.sight(sighting)
  }
}

export const InspectionContext = createContext<Inspection | undefined>(undefined)

export function useInspection(): Inspection {
  const inspection = useContext(InspectionContext)
  if (!inspection) throw new Error('A view was mounted outside a workspace.')
  return inspection
}
