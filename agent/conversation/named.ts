import { currentContext, currentFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkOptionNames } from '../context/options.ts'
import type { Bag } from '../scopes/bag.ts'
import type { Definition } from '../scopes/definition.ts'
import { definitionOf } from '../scopes/proxy.ts'
import { slotOf } from '../scopes/resolve.ts'
import { findNamedBag, touch } from '../scopes/window-bags.ts'
import { type ConversationHandle, closeNamed, Handle } from './handle.ts'

/** The conversation of this name in whichever window is current. It can be kept in a module's constant. */
export interface NamedConversation {
  readonly name: string
  /** Asking does not start it, and does not count as touching it. */
  readonly isRunning: boolean
  /** The running conversation, if there is one. */
  find(): ConversationHandle | undefined
  /** Gives the running conversation. If there is none, the client gets `CONVERSATION_GONE`, or is sent to `redirect`. */
  require(options?: { redirect?: string }): ConversationHandle
  /** Closes it, or only the given beans. It is an error if it is not running. */
  close(...beans: object[]): void
  /** Gives whether it was running. */
  closeIfRunning(): boolean
  /** Closes it at once if it is running, starts it again, and gives the bean, now a new instance, to set up. */
  restart<T extends object>(bean: T): T
}

export function namedConversation(name: string): NamedConversation {
  const subject = `Conversation "${name}"`
  const running = (): Bag | undefined => findNamedBag(currentContext(subject), name)
  const member = (bean: object): Definition => {
    const definition = definitionOf(bean, subject)
    if (definition.conversation === name) return definition
    throw new ScopelensError(
      'INVALID_BEAN',
      `Bean "${definition.name}" is not in conversation "${name}". Define it with { conversation: '${name}' }.`,
    )
  }
  return {
    name,
    get isRunning() {
      return running() !== undefined
    },
    find() {
      const bag = running()
      return bag && new Handle(currentContext(subject), bag)
    },
    require(options = {}) {
      checkOptionNames(`${subject}: require()`, options, ['redirect'])
      const context = currentContext(subject)
      const bag = running()
      if (bag !== undefined) return new Handle(context, touch(context, bag))
      if (context.http !== undefined) context.http.redirect = options.redirect
      const message = `${subject} is not running in this window. Start the task again.`
      throw new ScopelensError('CONVERSATION_GONE', message, { status: 410, reason: 'unknown' })
    },
    close(...beans) {
      const names = beans.map((bean) => member(bean).name)
      const bag = running()
      if (bag === undefined) {
        const message = `${subject} is not running, so there is none to close. Use closeIfRunning() where that is normal.`
        throw new ScopelensError('CONVERSATION_NOT_BEGUN', message)
      }
      closeNamed(currentFrame(subject), bag, names.length > 0 ? names : undefined)
    },
    closeIfRunning() {
      const bag = running()
      if (bag !== undefined) closeNamed(currentFrame(subject), bag)
      return bag !== undefined
    },
    restart(bean) {
      const frame = currentFrame(subject)
      const definition = member(bean)
      const bag = running()
      frame.context.checkWritable(`Restarting conversation "${name}"`)
      bag?.unit?.end(bag, 'restarted')
      slotOf(definition, frame)
      return bean
    },
  }
}

export function closeAllNamed(): void {
  const frame = currentFrame('conversation.closeAllNamed()')
  const { unit } = frame.context
  unit.checkAvailable()
  for (const bag of [...unit.bags.values()]) if (bag.scope === 'named') closeNamed(frame, bag)
}
