import { currentContext } from '../context/ambient.ts'
import { mintCredential } from '../context/credential.ts'
import { windowKey } from './record-keys.ts'
import { windowIdOf } from './window-bags.ts'

export interface Session {
  /** The inner id, which stays the same at login and opens nothing over HTTP. `null` until the session is started. */
  readonly id: string | null
  /** Starts the session even with nothing to store in it, and gives its id, as for `agent.run(fn, { session })`. */
  start(): string
  /** Destroys the session with its windows and conversations, even if the request then fails. */
  end(): Promise<void>
}

export const session: Session = {
  get id() {
    const { unit } = currentContext('session')
    unit.checkAvailable()
    return unit.sessionId ?? unit.reserved?.session ?? null
  },
  start() {
    const context = currentContext('session')
    const { unit } = context
    unit.checkAvailable()
    if (unit.sessionId !== undefined) return unit.sessionId
    context.checkWritable('session.start()')
    unit.root.required = true
    unit.reserved ??= mintCredential()
    return unit.reserved.session
  },
  end: () => currentContext('session').endSession('ended'),
}

export interface CurrentWindow {
  /** The tab's id. Reading it gives one to a request that brought none. */
  readonly id: string
  /** Destroys the window's beans, its view and its named conversations. */
  close(): void
}

export const currentWindow: CurrentWindow = {
  get id() {
    return windowIdOf(currentContext('currentWindow'))
  },
  close() {
    const context = currentContext('currentWindow')
    const { unit, windowId } = context
    context.checkWritable('currentWindow.close()')
    unit.checkAvailable()
    const bag = windowId === undefined ? undefined : unit.bags.get(windowKey(windowId))
    if (bag !== undefined) unit.end(bag, 'ended')
  },
}
