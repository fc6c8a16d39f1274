import { ScopelensError } from '../../context/errors.ts'
import { serialId, sessionIdFor } from '../../context/ids.ts'
import type { Runtime } from '../../context/runtime.ts'
import { currentIdOf } from '../../conversation/lifecycle.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { callStore } from '../../scopes/store-call.ts'
import { type EntryWrite, ROOT } from '../../stores/store.ts'
import type { Message, Reply, ViewName } from '../messages.ts'

export interface Member extends ViewName {
  readonly stream: string
  readonly window: string | undefined
  readonly owner: boolean
}

export interface Roster {
  /** The views whose stream is alive. */
  readonly members: readonly Member[]
  readonly streams: ReadonlySet<string>
  /** The deletions that would clear away the rest. */
  readonly stale: readonly EntryWrite[]
}

/** What travels between processes. `check` tells each stream to see whether its conversation is still there. */
export type Broadcast =
  | { readonly kind: 'message'; readonly to: readonly Member[]; readonly message: Message }
  | { readonly kind: 'reply'; readonly to: string | undefined; readonly reply: Reply }
  | { readonly kind: 'check' }

/** How often a stream says that it is alive. After three times as long its process counts as dead. */
export const HEARTBEAT = 15_000
export const MAX_MESSAGE_BYTES = 64 * 1024
/** For views, and for streams. */
export const MAX_MEMBERS = 64

const SPACE = 'views'

/**
 * Where the views of one conversation of one session meet: a channel, and a roster with an entry `v:<id>` for each
 * view and `s:<id>` for each stream. The roster is stored apart, so an open view keeps no conversation from idling.
 */
export class Room {
  readonly runtime: Runtime
  readonly session: string
  readonly conversation: string
  readonly #id: string

  constructor(runtime: Runtime, session: string, conversation: string) {
    this.runtime = runtime
    this.session = session
    this.conversation = conversation
    this.#id = sessionIdFor(`${SPACE}:${session}:${conversation}`)
  }

  /** Ids come from what the request has loaded, never from what a client says. */
  static of(context: RequestContext): Room | undefined {
    const { sessionId } = context.unit
    const conversation = currentIdOf(context)
    return sessionId === undefined || conversation === null
      ? undefined
      : new Room(context.runtime, sessionId, conversation)
  }

  async roster(): Promise<Roster> {
    const { runtime } = this
    const now = runtime.now()
    const loaded = await callStore(runtime, 'load', () => runtime.store.load({ session: this.#id, now, peek: true }))
    const entries = [...((loaded.status === 'loaded' && loaded.records[0]?.entries) || [])]
    const alive = entries.filter(([name, { data }]) => name.startsWith('s:') && Number(data) > now)
    const streams = new Set(alive.map(([name]) => name.slice(2)))
    const members: Member[] = []
    const stale: EntryWrite[] = []
    for (const [name, { data, version }] of entries) {
      const member: Member | undefined = name.startsWith('v:') ? JSON.parse(data) : undefined
      if (!streams.has(member?.stream ?? name.slice(2))) stale.push({ name, data: null, expected: version })
      else if (member !== undefined) members.push(member)
    }
    return { members: members.sort((a, b) => a.name.localeCompare(b.name)), streams, stale }
  }

  setMember(id: string, member: Member | undefined): Promise<void> {
    return this.write([{ name: `v:${id}`, data: member ? JSON.stringify(member) : null, expected: null }])
  }

  setStream(id: string, alive: boolean): Promise<void> {
    return this.write([
      { name: `s:${id}`, data: alive ? `${this.runtime.now() + 3 * HEARTBEAT}` : null, expected: null },
    ])
  }

  /** Only the clearing of stale entries can conflict, and that is then left to the next view. */
  async write(entries: readonly EntryWrite[]): Promise<void> {
    const { runtime } = this
    const id = serialId()
    const root = { key: ROOT, group: 'session', exclusive: false, meta: '', timeout: 4 * HEARTBEAT, entries }
    const nothing = { held: [], release: [], endings: [], limits: {} }
    const commit = { ...nothing, id, owner: id, session: this.#id, space: SPACE, now: runtime.now(), writes: [root] }
    await callStore(runtime, 'commit', () => runtime.store.commit(commit))
  }

  publish(broadcast: Broadcast): Promise<void> {
    return callStore(this.runtime, 'publish', () =>
      this.runtime.store.publish(this.#channel, JSON.stringify(broadcast)),
    )
  }

  subscribe(listener: (broadcast: Broadcast) => void): Promise<() => void> {
    const { runtime } = this
    return callStore(runtime, 'subscribe', () =>
      runtime.store.subscribe(this.#channel, (text) => listener(JSON.parse(text))),
    )
  }

  get #channel(): string {
    return `${SPACE}:${this.#id}`
  }
}

export function tooLarge(): ScopelensError {
  const message = `A message between views is over ${MAX_MESSAGE_BYTES} bytes. Keep the data in a bean, and send word that it has changed.`
  return new ScopelensError('VIEW_MESSAGE_TOO_LARGE', message, { status: 413 })
}

export function tooManyViews(): ScopelensError {
  const message = `A conversation can have ${MAX_MEMBERS} open views. Close those that are no longer shown.`
  return new ScopelensError('TOO_MANY_VIEWS', message, { status: 429 })
}
