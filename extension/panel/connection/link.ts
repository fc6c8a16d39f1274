import { signal } from '@preact/signals'
import {
  type CommandArgs,
  type CommandName,
  MAX_PANEL_MESSAGE_BYTES,
  type PanelMessage,
  parseAgentMessage,
  parseResult,
  type QueryArgs,
  type QueryName,
  type QueryResult,
} from '../protocol.ts'
import { isLoopback } from './address.ts'
import { handshake, type Refusal } from './handshake.ts'
import type { Pairings } from './pairings.ts'
import { Disconnected, type Source, type Update } from './source.ts'

export type LinkState = 'connecting' | 'live' | Refusal

interface Call {
  resolve(value: unknown): void
  reject(error: Error): void
  onWaiting: (() => void) | undefined
}

const firstRetry = 200
const longestRetry = 2000

/** The connection to one inspector. Once started, it keeps itself connected. */
export class Link implements Source {
  readonly state = signal<LinkState>('connecting')
  readonly address: string
  readonly #pairings: Pairings
  readonly #onUpdate: (update: Update) => void
  readonly #calls = new Map<number, Call>()
  #socket: WebSocket | undefined
  #timer: ReturnType<typeof setTimeout> | undefined
  /** Grows when an attempt is called off, so that its outcome is ignored. */
  #turn = 0
  #failures = 0
  #nextId = 0
  #batch = 0
  /** A token that the user typed. It is stored once it has worked. */
  #typed: string | undefined

  constructor(address: string, pairings: Pairings, onUpdate: (update: Update) => void) {
    this.address = address
    this.#pairings = pairings
    this.#onUpdate = onUpdate
  }

  /** Connects now. The state stays as it is until the outcome is known, so that no form flickers. */
  async start(typed = this.#typed): Promise<void> {
    this.stop()
    this.#typed = typed
    const turn = this.#turn
    const tokens = typed === undefined ? await this.#pairings.tokensFor(this.address) : [typed]
    let refusal: Refusal = 'unpaired'
    // Any page can name any address: one that is neither local nor paired is not dialled until the user gives a token.
    for (const token of tokens.length === 0 && isLoopback(this.address) ? [undefined] : tokens) {
      if (turn !== this.#turn) return
      // The constructor throws for an address that the browser blocks.
      const outcome = await handshake(this.address, token).catch((): Refusal => 'down')
      if (typeof outcome !== 'string') return turn === this.#turn ? this.#adopt(outcome, token) : outcome.close()
      refusal = outcome
      if (refusal !== 'wrong-token') break
    }
    if (turn === this.#turn) this.#fail(refusal)
  }

  stop(): void {
    this.#turn++
    clearTimeout(this.#timer)
    if (this.#socket) Object.assign(this.#socket, { onmessage: null, onclose: null }).close()
    this.#socket = undefined
    if (this.state.peek() === 'live') this.state.value = 'connecting'
    for (const call of this.#calls.values()) call.reject(new Disconnected())
    this.#calls.clear()
  }

  async query<Name extends QueryName>(name: Name, args: QueryArgs<Name>): Promise<QueryResult<Name>> {
    const result = parseResult(name, await this.#call('query', name, args))
    if (!result) throw new Error("The agent's answer is not one that this panel can read. Update both to one version.")
    return result
  }

  async command<Name extends CommandName>(name: Name, args: CommandArgs<Name>, onWaiting: () => void): Promise<void> {
    await this.#call('command', name, args, onWaiting)
  }

  watch(sessions: readonly string[] | 'all'): void {
    const message: PanelMessage = {
      type: 'watch',
      all: sessions === 'all',
      sessions: sessions === 'all' ? [] : [...sessions],
    }
    this.#socket?.send(JSON.stringify(message))
  }

  #call(type: 'query' | 'command', name: string, args: object, onWaiting?: () => void): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (!this.#socket) throw new Disconnected()
      const id = this.#nextId++
      const text = JSON.stringify({ type, id, name, args })
      // The agent would close the connection.
      if (new TextEncoder().encode(text).length > MAX_PANEL_MESSAGE_BYTES) {
        throw new Error('That is more than the 64 KiB that the agent takes at once. Use a shorter text.')
      }
      this.#calls.set(id, { resolve, reject, onWaiting })
      this.#socket.send(text)
    })
  }

  async #adopt(socket: WebSocket, token: string | undefined): Promise<void> {
    this.#socket = socket
    this.#typed = undefined
    socket.onmessage = ({ data }) => this.#receive(String(data))
    socket.onclose = () => this.#fail('down')
    if (token !== undefined) await this.#pairings.pair(this.address, token)
  }

  #fail(refusal: Refusal): void {
    this.stop()
    this.state.value = refusal
    if (refusal !== 'down') this.#typed = undefined
    if (refusal !== 'down' && refusal !== 'other-version') return
    this.#timer = setTimeout(() => void this.start(), Math.min(longestRetry, firstRetry * 1.5 ** this.#failures++))
  }

  #receive(data: string): void {
    const message = parseAgentMessage(data)
    if (message?.type === 'snapshot' || message?.type === 'changes') this.#update(message)
    else if (this.state.peek() !== 'live') this.#fail('other-version')
    else if (message && 'id' in message) {
      const call = this.#calls.get(message.id)
      if (message.type === 'waiting') call?.onWaiting?.()
      else this.#calls.delete(message.id)
      if (message.type === 'result') call?.resolve(message.value)
      if (message.type === 'failure') call?.reject(new Error(message.message))
    }
  }

  #update(update: Update): void {
    // A gap means that a batch was unreadable. A new connection brings a new snapshot.
    if (update.type === 'changes' && update.batch !== this.#batch + 1) this.#fail('down')
    else {
      this.#batch = update.batch
      this.#failures = 0
      this.state.value = 'live'
      this.#onUpdate(update)
    }
  }
}
