import { runInFrame } from '../../context/ambient.ts'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { HttpRequest } from '../../context/http-request.ts'
import type { Reply, Runtime } from '../../context/runtime.ts'
import { inspection, type Row } from '../../context/tables.ts'
import { longRunningBag } from '../../conversation/lifecycle.ts'
import { runInScopes } from '../../run.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { conversationGone } from '../../scopes/state-errors.ts'
import { COMMAND_ACTION, type Command, type Handlers, type Message, outcomeOf, type ViewName } from '../messages.ts'
import { ACTION_HEADER } from '../wire.ts'
import { readCommand } from './read-command.ts'
import { MAX_MEMBERS, type Member, Room, tooManyViews } from './room.ts'
import { nameOf, send } from './send.ts'
import { type StreamHost, ViewStream } from './view-stream.ts'

declare module '../../context/events.ts' {
  interface AgentEvents {
    'messaging:joined': { readonly conversationId: string; readonly view: ViewName }
    'messaging:left': { readonly conversationId: string; readonly view: ViewName }
  }
}

/** `no-transform` and the last header keep compression and nginx from holding messages back. */
const STREAM_HEADERS = {
  'Content-Type': 'text/event-stream',
  'Cache-Control': 'no-store, no-transform',
  'X-Accel-Buffering': 'no',
}

/** One agent's end of view messaging: its open streams, and the commands that pages send it. */
export class Switchboard implements StreamHost {
  readonly #runtime: Runtime
  readonly #handlers: ReadonlyMap<string, Handlers>
  readonly #ownerGrace: number
  readonly #streams = new Set<ViewStream>()
  readonly #graces = new Map<string, NodeJS.Timeout>()

  constructor(runtime: Runtime, handlers: ReadonlyMap<string, Handlers>, ownerGrace: number) {
    this.#runtime = runtime
    this.#handlers = handlers
    this.#ownerGrace = ownerGrace
  }

  async openStream(context: RequestContext): Promise<Reply> {
    const stream = new ViewStream(context, roomOf(context), this)
    await stream.open()
    this.#streams.add(stream)
    return { status: 200, headers: STREAM_HEADERS, body: stream.body }
  }

  async command(context: RequestContext): Promise<Reply> {
    const command = await readCommand((context.http as HttpRequest).incoming)
    const reached = await this.#perform(context, roomOf(context), command)
    // The header tells the page that this is no error page of the app's.
    const headers = { 'Content-Type': 'application/json', 'Cache-Control': 'no-store', [ACTION_HEADER]: COMMAND_ACTION }
    return { status: 200, headers, body: JSON.stringify(reached ?? []) }
  }

  handle({ context, room }: ViewStream, member: Member, { type, data, from, request }: Message): boolean {
    const runtime = this.#runtime
    const handlers = this.#handlers.get(member.name)?.of(type) ?? []
    if (handlers.length === 0) return false
    const view = nameOf(member)
    const cookie = context.http?.incoming.header('cookie')
    const scopes = { cookie, conversation: room.conversation, window: member.window, lock: 'none' } as const
    const calls = handlers.map(
      (handler) => () =>
        runInScopes(runtime, ({ frame }) => runInFrame({ ...frame, view }, () => handler(data, from)), scopes),
    )
    const describe = (error: unknown): string => {
      const message = `The handler of view "${view.name}" for "${type}" failed: ${messageOf(error)}. Catch errors inside it.`
      runtime.report('CALLBACK_FAILED', message, undefined, error)
      return error instanceof ScopelensError && error.expose ? error.message : 'The handler failed on the server'
    }
    runtime.detach(
      outcomeOf(calls, describe).then(async (outcome) => {
        if (request === undefined) return
        await room.publish({ kind: 'reply', to: from?.id, reply: { ...outcome, request, view: view.id } })
      }),
    )
    return true
  }

  closed(stream: ViewStream, members: readonly Member[]): void {
    this.#streams.delete(stream)
    for (const member of members) this.#left(stream.room, member)
  }

  /** The pages go on with another process, so no conversation ends for this. */
  stop(): void {
    for (const timer of this.#graces.values()) clearTimeout(timer)
    for (const stream of this.#streams) stream.close()
  }

  async rows(): Promise<Row[]> {
    const rows = [...this.#streams].map(async ({ id: own, room }) => {
      const members = (await room.roster()).members.filter(({ stream }) => stream === own)
      return members.map(({ name, id, window, owner }) => [name, id, room.conversation, window, owner])
    })
    return (await Promise.all(rows)).flat()
  }

  async #perform(context: RequestContext, room: Room, command: Command): Promise<ViewName[] | undefined> {
    const { view: id } = command
    if (command.do === 'reply') {
      const { do: _, to, ...reply } = command
      return void (await room.publish({ kind: 'reply', to, reply }))
    }
    const { members, streams } = await room.roster()
    const member = members.find((other) => other.id === id)
    if (command.do === 'send') {
      const { type, data, request, to } = command
      return send(context, room, { type, data, request, from: { id, name: member?.name ?? '' } }, { to })
    }
    if (command.do === 'leave') {
      await room.setMember(id, undefined)
      if (member !== undefined) this.#left(room, member)
      return undefined
    }
    const { name, stream, owner } = command
    if (member === undefined && members.length >= MAX_MEMBERS) throw tooManyViews()
    if (!streams.has(stream)) {
      const message = "The view's stream has closed meanwhile. The page script opens another by itself."
      throw new ScopelensError('VIEW_STREAM_CLOSED', message, { status: 503 })
    }
    await room.setMember(id, { id, name, stream, owner, window: context.windowId })
    this.#runtime.events.emit('messaging:joined', { conversationId: room.conversation, view: { id, name } }, context)
    inspection(this.#runtime)?.changed()
    return undefined
  }

  #left(room: Room, member: Member): void {
    const runtime = this.#runtime
    const { session, conversation } = room
    runtime.events.emit('messaging:left', { conversationId: conversation, view: nameOf(member), sessionId: session })
    inspection(runtime)?.changed()
    if (!member.owner || runtime.closed) return
    const key = `${session}:${conversation}`
    const timeUp = (): void => {
      this.#graces.delete(key)
      runtime.detach(endIfOwnerless(room))
    }
    clearTimeout(this.#graces.get(key))
    this.#graces.set(
      key,
      runInFrame(undefined, () => setTimeout(timeUp, this.#ownerGrace).unref()),
    )
  }
}

function roomOf(context: RequestContext): Room {
  const room = Room.of(context)
  if (room === undefined) throw conversationGone('unknown')
  return room
}

async function endIfOwnerless(room: Room): Promise<void> {
  const { runtime, session, conversation } = room
  if ((await room.roster()).members.some(({ owner }) => owner)) return
  const end = (context: RequestContext): void => {
    const bag = longRunningBag(context)
    if (bag !== undefined) context.unit.end(bag, 'view-closed')
  }
  await runInScopes(runtime, end, { session, conversation }, { actor: 'agent', quiet: true }).catch(
    (error: unknown) => {
      if (!(error instanceof ScopelensError) || error.status !== 410) throw error
    },
  )
}
