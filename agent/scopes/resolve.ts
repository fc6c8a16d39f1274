import { currentFrame, type Frame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { Bag } from './bag.ts'
import type { Definition } from './definition.ts'
import { checkUse, dependentInstance } from './instantiate.ts'
import { addressOf } from './record-keys.ts'
import type { RequestContext } from './request-context.ts'
import type { Slot } from './slot.ts'
import { namedBag, viewBag, windowBag } from './window-bags.ts'

/** The current conversation's bag, transient if need be. */
export function conversationBag(context: RequestContext): Bag {
  if (context.conversation === undefined) {
    context.conversation = new Bag('conversation')
    context.passing.push(context.conversation)
  }
  return context.conversation
}

/** The bag that has the bean, or would get it. */
export function bagFor(definition: Definition, frame: Frame): Bag {
  const { context, dying } = frame
  const { scope, name } = definition
  context.runtime.beans.admit(definition)
  const own = dying && dyingBagFor(definition, dying)
  if (own !== undefined) return own
  if (definition.conversation !== undefined) return namedBag(context, definition.conversation, definition)
  if (typeof scope !== 'string') return scope.bagIn(frame)
  switch (scope) {
    case 'conversation': {
      const bag = conversationBag(context)
      return bag.holderOf(name) ?? bag
    }
    case 'session':
      return context.unit.root
    case 'request':
      return context.requestBag
    case 'application':
      return context.runtime.beans.application
    case 'window':
      return windowBag(context)
    case 'view':
      return viewBag(context)
    default:
      if (scope === 'transaction' && frame.transaction && !frame.transaction.ended) return frame.transaction
      throw new ScopelensError(
        'SCOPE_NOT_ACTIVE',
        `Bean "${name}" has the ${scope} scope, which is not active here. Use it inside ${scope === 'transaction' ? 'a transactional() function' : 'its owner'}.`,
      )
  }
}

/** While a bag's callbacks run, its beans and those of the removed bags above it are the current ones. */
function dyingBagFor(definition: Definition, bag: Bag): Bag | undefined {
  const { scope, conversation, name } = definition
  const custom = typeof scope === 'string' ? undefined : scope.space
  const matches =
    conversation !== undefined
      ? bag.scope === 'named' && addressOf(bag.key ?? '')?.name === conversation
      : bag.scope === 'session'
        ? bag.unit?.space === (custom ?? scope)
        : bag.scope === scope
  if (matches) return bag.holderOf(name) ?? bag
  return bag.parent?.removed === undefined ? undefined : dyingBagFor(definition, bag.parent)
}

export function slotOf(definition: Definition, frame: Frame): Slot {
  checkUse(definition, frame.context.runtime)
  return bagFor(definition, frame).slotFor(definition, frame.context)
}

/** The instance that the bean's proxy stands for right now. */
export function instanceOf(definition: Definition, subject: string): object {
  const frame = currentFrame(subject)
  if (definition.scope === 'dependent') return dependentInstance(definition, frame.context.runtime)
  return slotOf(definition, frame).instance
}
