import { signal } from '@preact/signals'
import { parseAddress } from '../connection/address.ts'
import { fileSource, readHistory } from '../connection/file-source.ts'
import { Link } from '../connection/link.ts'
import { Pairings } from '../connection/pairings.ts'
import { messageOf } from '../connection/source.ts'
import type { Shell, Sighting } from '../shell.ts'
import { countOf } from '../ui/format.ts'
import { Inspection } from './inspection.ts'
import { dismiss, notify } from './notice.ts'

export interface Agent {
  /** The origin whose responses named it. Absent when the user did. */
  readonly origin: string | undefined
  readonly link: Link
  readonly inspection: Inspection
}

export interface OpenFile {
  readonly name: string
  readonly inspection: Inspection
}

/** A page can name any number of addresses. */
const maxAgents = 12
const siblingDelay = 250

/** The agents that the page talks to, of which one is connected and on show; or a file in their place. */
export class Agents {
  readonly all = signal<readonly Agent[]>([])
  readonly current = signal<Agent | undefined>(undefined)
  readonly file = signal<OpenFile | undefined>(undefined)
  /** What is known while there is no agent. `off` means that Scopelens answered, but named no inspector. */
  readonly search = signal<'looking' | 'none' | 'off'>('looking')
  readonly shell: Shell
  readonly #pairings: Pairings
  #pageAgent: Agent | undefined

  constructor(shell: Shell) {
    this.shell = shell
    this.#pairings = new Pairings(shell.vault)
  }

  async start(): Promise<void> {
    const { home, tab } = this.shell
    if (home) this.select(this.#add(home.address, undefined), home.token)
    await tab?.watch((sighting) => this.#sight(sighting))
    if (this.search.value === 'looking') this.search.value = 'none'
  }

  select(agent: Agent, token?: string): void {
    this.current.value?.link.stop()
    this.current.value = agent
    void agent.link.start(token)
  }

  /** Connects to an address that the user typed. */
  connect(text: string): boolean {
    const address = parseAddress(text)
    if (!address) {
      notify(`"${text}" is not an address. Give a host and a port, such as 127.0.0.1:9339.`, 'bad')
      return false
    }
    dismiss()
    this.file.value = undefined
    this.select(this.#find(address) ?? this.#add(address, undefined))
    return true
  }

  async unpair(agent: Agent): Promise<void> {
    await this.#pairings.forget(agent.link.address)
    agent.inspection.info.value = undefined
    this.select(agent)
  }

  async open(file: File): Promise<void> {
    try {
      const { history, skipped } = await readHistory(file)
      const inspection = new Inspection(`file ${history.time}`, fileSource(history), false)
      inspection.receive({ type: 'snapshot', batch: 0, now: history.time, info: history.info, entries: [] })
      this.file.value = { name: file.name, inspection }
      if (skipped === 0) dismiss()
      else
        notify(
          `Left out ${countOf(skipped, 'event')} of an unknown kind: the file is newer than this panel, or was edited.`,
          'warn',
        )
    } catch (error) {
      notify(messageOf(error), 'bad')
    }
  }

  #find(address: string): Agent | undefined {
    return this.all.value.find(({ link }) => link.address === address)
  }

  #add(address: string, origin: string | undefined): Agent {
    const link = new Link(address, this.#pairings, (update) => inspection.receive(update))
    const inspection: Inspection = new Inspection(`${origin} ${address}`, link, origin !== undefined)
    const agent = { origin, link, inspection }
    const others = this.all.value.filter((other) => other.link.address !== address)
    const surplus = others.length < maxAgents ? undefined : others.find((other) => other !== this.current.value)
    this.all.value = [...others.filter((other) => other !== surplus), agent]
    return agent
  }

  #sight(sighting: Sighting): void {
    const address = sighting.address && parseAddress(sighting.address)
    const { origin } = new URL(sighting.url)
    const current = this.current.value
    const state = current?.link.state.value
    // The app answers, and its inspector does not: it has come back on another port, or in Production.
    const hasMoved = state === 'down' && current?.origin === origin
    if (!address) {
      this.search.value = 'off'
      if (hasMoved) {
        current.link.stop()
        this.current.value = undefined
      }
      return
    }
    const known = this.#find(address)
    const agent = known?.origin ? known : this.#add(address, origin)
    const isPage = sighting.kind !== 'other'
    // A page load may follow a restart with another token, or a pairing made in another window.
    const isWorthRetrying = isPage && current === agent && state !== 'live' && state !== 'connecting'
    // The processes of one app each name their own inspector, and share their history a moment later.
    const isSibling = state === 'live' && current?.origin === origin && current !== agent
    if (isSibling) setTimeout(() => void current.inspection.sight(sighting), siblingDelay)
    const takesOver = current !== agent && (current === known || (isPage && agent !== this.#pageAgent && !isSibling))
    if (!current || hasMoved || isWorthRetrying || takesOver) this.select(agent)
    if (isPage) this.#pageAgent = agent
    void agent.inspection.sight(sighting)
  }
}
