import type { WebSocket } from 'ws'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import { runCommand } from '../commands/commands.ts'
import type { Batch } from '../history/journal.ts'
import type { Inspection } from '../inspection.ts'
import { type AgentMessage, CLOSE, type Entry, type PanelMessage } from '../protocol.ts'
import { runQuery } from '../queries/queries.ts'
import { redactLine } from '../values/redact.ts'
import { readMessage, send } from './handshake.ts'

type Call = Extract<PanelMessage, { type: 'query' | 'command' }>

const SNAPSHOT_ENTRIES = 200
/** With this much unsent, a panel gets no more changes, and a snapshot once it has caught up. */
const MAX_UNSENT_BYTES = 1024 * 1024
const MAX_CALLS = 16

/** One panel that has proved the token. What is held for it is bounded, however slowly it reads. */
export class Panel {
  readonly #socket: WebSocket
  readonly #inspection: Inspection
  readonly #queued: Call[] = []
  #calls = 0
  #batch = 0
  #behind = false
  #watched: ReadonlySet<string | undefined> | undefined

  constructor(socket: WebSocket, inspection: Inspection) {
    this.#socket = socket
    this.#inspection = inspection
    socket.once(
      'close',
      inspection.journal.read((batch) => this.#onBatch(batch)),
    )
    socket.on('message', (data, isBinary) => this.#onMessage(readMessage(data, isBinary)))
    this.#snapshot()
  }

  #send(message: AgentMessage, sent?: () => void): void {
    send(this.#socket, message, () => {
      sent?.()
      const caughtUp = this.#socket.readyState === this.#socket.OPEN && this.#socket.bufferedAmount === 0
      if (this.#behind && caughtUp) this.#snapshot()
    })
  }

  #snapshot(): void {
    const { journal, runtime, info } = this.#inspection
    // What is in the history already must not follow as a change.
    this.#behind = true
    journal.flush()
    journal.announceAgain()
    this.#behind = false
    const entries = journal.history.latest(SNAPSHOT_ENTRIES, (entry) => this.#wants(entry)).map(({ entry }) => entry)
    this.#batch += 1
    this.#send({ type: 'snapshot', batch: this.#batch, now: runtime.now(), info, entries })
  }

  #wants({ kind, session }: Entry): boolean {
    return this.#watched === undefined || kind === 'problem' || kind === 'command' || this.#watched.has(session)
  }

  #onBatch({ recorded, sessions, foreignSessions, topics, overflowed }: Batch): void {
    this.#behind ||= this.#socket.bufferedAmount > MAX_UNSENT_BYTES
    if (this.#behind) return
    if (overflowed) {
      this.#snapshot()
      return
    }
    this.#batch += 1
    this.#send({
      type: 'changes',
      batch: this.#batch,
      now: this.#inspection.runtime.now(),
      entries: recorded.map(({ entry }) => entry).filter((entry) => this.#wants(entry)),
      sessions: [...sessions, ...foreignSessions],
      topics: [...topics],
    })
  }

  #onMessage(message: PanelMessage | undefined): void {
    if (this.#socket.readyState !== this.#socket.OPEN) return
    if (message === undefined || message.type === 'prove') {
      this.#socket.close(CLOSE.badMessage, 'That is no message of this protocol.')
    } else if (message.type === 'watch') {
      this.#watched = message.all ? undefined : new Set(message.sessions)
    } else {
      this.#queued.push(message)
      this.#next()
    }
  }

  /** A call counts until its answer has left, and the socket is not read while calls queue. */
  #next(): void {
    const socket = this.#socket
    if (socket.readyState !== socket.OPEN) this.#queued.length = 0
    for (const call of this.#queued.splice(0, MAX_CALLS - this.#calls)) {
      this.#calls += 1
      this.#answer(call).then((answer) =>
        this.#send(answer, () => {
          this.#calls -= 1
          this.#next()
        }),
      )
    }
    if (this.#queued.length > 0) socket.pause()
    else if (socket.isPaused) socket.resume()
  }

  async #answer({ type, id, name, args }: Call): Promise<AgentMessage> {
    try {
      if (type === 'query') return { type: 'result', id, value: await runQuery(this.#inspection, name, args) }
      await runCommand(this.#inspection, name, args, () => this.#send({ type: 'waiting', id }))
      return { type: 'result', id, value: {} }
    } catch (error) {
      const code = error instanceof ScopelensError ? error.code : 'INSPECTOR_FAILED'
      return { type: 'failure', id, code, message: redactLine(messageOf(error)) }
    }
  }
}
