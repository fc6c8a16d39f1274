import { Readable } from 'node:stream'
import { randomId } from '../../context/ids.ts'
import { fetchRecords } from '../../scopes/load.ts'
import { conversationKey } from '../../scopes/record-keys.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import type { Message, Push } from '../messages.ts'
import { type Broadcast, HEARTBEAT, MAX_MEMBERS, type Member, type Room, tooManyViews } from './room.ts'

/** What a client that does not read may leave waiting. Past it the stream ends, and the page opens another. */
const MAX_BACKLOG_BYTES = 4 * 1024 * 1024

export interface StreamHost {
  /** Runs the member's server-side handlers, and gives whether it has any for the message. */
  handle(stream: ViewStream, member: Member, message: Message): boolean
  /** The stream is over, and these views went with it. */
  closed(stream: ViewStream, members: readonly Member[]): void
}

/** The push connection of one tab to one conversation. */
export class ViewStream {
  readonly id: string = randomId(12)
  readonly context: RequestContext
  readonly room: Room
  readonly body: Readable = new Readable({ read() {}, encoding: 'utf8' })
  readonly #host: StreamHost
  readonly #epoch: string | undefined
  /** Deliveries, heartbeats and the close take turns, so messages keep their order. */
  #queue: Promise<void> = Promise.resolve()
  #stop: (() => void) | undefined

  constructor(context: RequestContext, room: Room, host: StreamHost) {
    this.context = context
    this.room = room
    this.#host = host
    this.#epoch = context.conversation?.epoch
  }

  async open(): Promise<void> {
    const { room, context } = this
    const { streams, stale } = await room.roster()
    if (streams.size >= MAX_MEMBERS) throw tooManyViews()
    if (stale.length > 0) await room.write(stale)
    await room.setStream(this.id, true)
    const unsubscribe = await room.subscribe((broadcast) => this.#receive(broadcast))
    const heartbeat = setInterval(() => this.#inTurn(() => this.#beat()), HEARTBEAT).unref()
    this.#stop = () => {
      unsubscribe()
      clearInterval(heartbeat)
    }
    this.#push({ kind: 'opened', stream: this.id })
    this.body.once('close', () => this.close())
    context.signal.addEventListener('abort', () => this.close())
    if (context.signal.aborted || context.runtime.closed) this.close()
  }

  close(): void {
    if (this.#stop === undefined) return
    this.#stop()
    this.#stop = undefined
    this.body.push(null)
    const leave = async (): Promise<void> => {
      let gone: Member[] = []
      try {
        gone = (await this.room.roster()).members.filter(({ stream }) => stream === this.id)
        await this.room.setStream(this.id, false)
      } finally {
        this.#host.closed(this, gone)
      }
    }
    this.context.runtime.detach(this.#queue.then(leave))
  }

  #inTurn(step: () => Promise<void>): void {
    // The page opens another stream, and that request reports what is wrong with the store.
    this.#queue = this.#queue.then(() => this.#stop && step()).catch(() => this.close())
  }

  #receive(broadcast: Broadcast): void {
    const members = broadcast.kind === 'message' ? broadcast.to.filter(({ stream }) => stream === this.id) : []
    if (broadcast.kind === 'message' ? members.length === 0 : broadcast.kind === 'reply' && !broadcast.to) return
    this.#inTurn(async () => {
      if (!(await this.#isStillAllowed())) return
      if (broadcast.kind === 'reply') this.#push({ kind: 'reply', to: broadcast.to as string, reply: broadcast.reply })
      if (broadcast.kind !== 'message') return
      const { message } = broadcast
      for (const member of members) {
        const answered = this.#host.handle(this, member, message) && message.request !== undefined
        if (!answered) this.#push({ kind: 'message', to: member.id, message })
      }
    })
  }

  async #beat(): Promise<void> {
    if (!(await this.#isStillAllowed())) return
    // After a long stall its views have been struck off, and must join again.
    if (!(await this.room.roster()).streams.has(this.id)) return this.close()
    await this.room.setStream(this.id, true)
    this.#write(':\n\n')
  }

  /** Asked before each delivery: a cookie that a login or a logout has retired must hear nothing more. */
  async #isStillAllowed(): Promise<boolean> {
    const key = conversationKey(this.room.conversation)
    const loaded = await fetchRecords(this.context.unit, { conversation: key, peek: true })
    if (loaded?.records.some((record) => record.key === key && record.epoch === this.#epoch)) return true
    if (loaded !== undefined) this.#push({ kind: 'ended' })
    this.close()
    return false
  }

  #push(push: Push): void {
    this.#write(`data: ${JSON.stringify(push)}\n\n`)
  }

  #write(text: string): void {
    if (this.body.readableLength > MAX_BACKLOG_BYTES) this.close()
    if (this.#stop !== undefined) this.body.push(text)
  }
}
