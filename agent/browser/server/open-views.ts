import { currentContext, currentFrame } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import { randomId } from '../../context/ids.ts'
import { checkOptionNames } from '../../context/options.ts'
import { atClose } from '../../scopes/at-close.ts'
import { Collector, firstValue } from '../collector.ts'
import { type AskOptions, COMMAND_ACTION, type Message, type ViewAnswer, type ViewName } from '../messages.ts'
import { MAX_MESSAGE_BYTES, Room, tooLarge } from './room.ts'
import { nameOf, send } from './send.ts'

declare module '../../context/ambient.ts' {
  interface Frame {
    /** The view whose server-side handler is running. */
    readonly view?: ViewName
  }
}

export interface PostOptions {
  /** Only the view with this id, or the views with this name. */
  to?: string
  /** The id of a view to leave out, such as the one that made the request. */
  except?: string
  /** Sends it at once, whatever becomes of the request, as for progress. */
  immediate?: boolean
}

/** The open views of the current conversation. With no conversation there are none. */
export interface OpenViews {
  /** The view whose server-side handler is running. */
  readonly current: ViewName | null
  list(): Promise<ViewName[]>
  /**
   * Sends an event once the request is over and its changes are stored, so the views find them. If they are discarded,
   * so is the event.
   *
   * @example
   * openViews.post('changed', { shape: id })
   */
  post(type: string, data?: unknown, options?: PostOptions): void
  /** The first answer, or `undefined` if no view has a handler. It rejects when the time is up. */
  ask<Value = unknown>(type: string, data?: unknown, options?: AskOptions): Promise<Value | undefined>
  /** What each view with a handler answered, or that it failed or was too slow. */
  askAll<Value = unknown>(type: string, data?: unknown, options?: AskOptions): Promise<ViewAnswer<Value>[]>
}

export const openViews: OpenViews = {
  get current() {
    return currentFrame('openViews').view ?? null
  },
  list: async () => (await currentRoom()?.roster())?.members.map(nameOf) ?? [],
  post(type, data, options = {}) {
    checkOptionNames('openViews.post()', options, ['to', 'except', 'immediate'])
    const context = currentContext('openViews')
    const message = messageOf(type, data)
    const room = currentRoom()
    if (room === undefined) return
    const deliver = async (): Promise<void> => void (await send(context, room, message, options))
    if (options.immediate || context.phase !== 'running') {
      // One after another, so that they arrive in order.
      const turn = Promise.resolve(context.locals.get(openViews)).then(deliver, deliver)
      context.locals.set(openViews, turn)
      context.runtime.detach(turn)
    } else {
      atClose(context, async () => {
        await Promise.allSettled([context.locals.get(openViews)])
        if (context.outcome === 'committed') await deliver()
      })
    }
  },
  ask: async <Value>(type: string, data?: unknown, options?: AskOptions) =>
    firstValue(type, await ask(type, data, options, true)) as Value | undefined,
  askAll: <Value>(type: string, data?: unknown, options?: AskOptions) =>
    ask(type, data, options, false) as Promise<ViewAnswer<Value>[]>,
}

function currentRoom(): Room | undefined {
  const context = currentContext('openViews')
  if (context.runtime.actions.has(COMMAND_ACTION)) return Room.of(context)
  throw new ScopelensError('INVALID_OPTION', 'openViews needs its plugin. Add messaging() to createAgent({ plugins }).')
}

/** Takes a copy of the data, so a later change does not reach the views, and a fault shows where it was made. */
function messageOf(type: string, data: unknown): Message {
  let text: string
  try {
    if (typeof type !== 'string') throw new TypeError('The type is no text')
    text = JSON.stringify({ type, data, from: openViews.current })
  } catch (cause) {
    const message = 'A message between views cannot be sent as JSON. Give some text as its type, and plain data.'
    throw new ScopelensError('INVALID_OPTION', message, { cause })
  }
  if (Buffer.byteLength(text) > MAX_MESSAGE_BYTES) throw tooLarge()
  return JSON.parse(text)
}

async function ask(
  type: string,
  data: unknown,
  options: AskOptions | undefined,
  firstOnly: boolean,
): Promise<ViewAnswer[]> {
  checkOptionNames('A request to views', options ?? {}, ['to', 'timeout'])
  const context = currentContext('openViews')
  const request = randomId()
  const message = { ...messageOf(type, data), request }
  const collector = new Collector(firstOnly, options?.timeout)
  const room = currentRoom()
  if (room === undefined) return []
  const unsubscribe = await room.subscribe((broadcast) => {
    if (broadcast.kind === 'reply' && broadcast.reply.request === request) collector.add(broadcast.reply)
  })
  try {
    return await collector.answersFrom(await send(context, room, message, { to: options?.to }))
  } finally {
    unsubscribe()
  }
}
