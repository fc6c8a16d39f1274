import { type Duration, LONGEST_TIMER, toMillis } from '../../context/duration.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { Plugin } from '../../context/runtime.ts'
import { addTable } from '../../context/tables.ts'
import { COMMAND_ACTION, Handlers, type MessageHandler, STREAM_ACTION } from '../messages.ts'
import { Room } from './room.ts'
import { Switchboard } from './switchboard.ts'

export interface MessagingOptions {
  /** How long a conversation outlives the view that owns it, which covers a reload. `'30s'` by default. */
  ownerGrace?: Duration
}

export interface Messaging extends Plugin {
  /**
   * Handles a message on the server, for each open view of that name, in the view's session, conversation and window.
   * Gives the function that removes the handler. Pages choose names and data, so check them as a route would.
   *
   * @example
   * board.on('canvas', 'count', () => drawing.shapes.length)
   */
  on<Data = unknown>(view: string, type: string, handler: MessageHandler<Data>): () => void
}

/**
 * Lets the views of one conversation post to and ask each other, across processes.
 *
 * @example
 * const agent = createAgent({ plugins: [tabs(), messaging()] })
 */
export function messaging(options: MessagingOptions = {}): Messaging {
  checkOptionNames('messaging()', options, ['ownerGrace'])
  const ownerGrace = Math.min(toMillis(options.ownerGrace ?? '30s', 'ownerGrace'), LONGEST_TIMER)
  const handlers = new Map<string, Handlers>()
  return {
    name: 'messaging',
    on(view, type, handler) {
      const own = handlers.get(view) ?? new Handlers()
      handlers.set(view, own)
      return own.add(type, handler)
    },
    install(runtime) {
      const switchboard = new Switchboard(runtime, handlers, ownerGrace)
      runtime.actions.set(STREAM_ACTION, { lock: 'read-only', run: (context) => switchboard.openStream(context) })
      runtime.actions.set(COMMAND_ACTION, { lock: 'read-only', run: (context) => switchboard.command(context) })
      runtime.hooks.stopping.push(() => switchboard.stop())
      runtime.events.on('conversation:destroyed', ({ id, sessionId }) => {
        if (id === null || sessionId === undefined || runtime.closed) return
        runtime.detach(new Room(runtime, sessionId, id).publish({ kind: 'check' }))
      })
      const columns = ['Name', 'Id', 'Conversation', 'Window', 'Owner']
      addTable(runtime, { of: 'agent', title: 'Open views', columns, rows: () => switchboard.rows() })
    },
  }
}
