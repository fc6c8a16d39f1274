import { currentFrame, type Frame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import type { Bag } from '../scopes/bag.ts'
import type { Call } from '../scopes/method-call.ts'
import { addressOf } from '../scopes/record-keys.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { touch } from '../scopes/window-bags.ts'
import { type Attributes, AttributesOf, type Located } from './attributes.ts'
import { type EndOptions, end, restart } from './lifecycle.ts'

/** One particular conversation, for the rest of this request. Once it has ended, any use throws. */
export interface ConversationHandle extends Attributes {
  /** `null` for a named or a transient conversation. */
  readonly id: string | null
  /** A named conversation's name, or the label of another. */
  readonly label: string | undefined
  /** When a request last used it, before this one. */
  readonly lastAccess: Date
  readonly parent: ConversationHandle | undefined
  /** From inside a method of a named conversation's bean, this waits until that method returns. */
  end(options?: EndOptions): void
  /** Destroys its beans and attributes at once, and keeps it running. */
  restart(): void
}

export class Handle extends AttributesOf implements ConversationHandle {
  readonly #context: RequestContext
  readonly #bag: Bag

  constructor(context: RequestContext, bag: Bag) {
    super()
    this.#context = context
    this.#bag = bag
  }

  get id(): string | null {
    return addressOf(this.locate().bag.key ?? '')?.conversationId ?? null
  }

  get label(): string | undefined {
    const { bag } = this.locate()
    return addressOf(bag.key ?? '')?.name ?? bag.meta.label
  }

  get lastAccess(): Date {
    const { context, bag } = this.locate()
    return new Date(bag.lastAccess || context.runtime.now())
  }

  get parent(): ConversationHandle | undefined {
    const { context, bag } = this.locate()
    return bag.parent?.scope === 'conversation' ? new Handle(context, bag.parent) : undefined
  }

  end(options: EndOptions = {}): void {
    const { context, bag } = this.locate()
    if (bag.scope === 'named') closeNamed(currentFrame('A conversation'), bag)
    else end(context, bag, options)
  }

  restart(): void {
    const { context, bag } = this.locate()
    restart(context, bag)
  }

  protected locate(): Located {
    const { context, dying } = currentFrame('A conversation')
    const bag = this.#bag
    if (context !== this.#context) {
      const message = 'This conversation handle belongs to another request. Ask for a new one in each request.'
      throw new ScopelensError('CONVERSATION_HANDLE_STALE', message)
    }
    if (dying === bag) return { context, bag }
    if (bag.isOver || bag.removed !== undefined) {
      const message = 'This conversation has ended. Read what you need before ending it, or begin another.'
      throw new ScopelensError('CONVERSATION_HANDLE_STALE', message)
    }
    return { context, bag: bag.scope === 'named' ? touch(context, bag) : bag }
  }
}

/** Closings that wait for a method to return, in case the response starts first. */
const POSTPONED = Symbol('postponed closings')

/** Closes a named conversation, or some of its beans, once no method of its beans is running above this call. */
export function closeNamed(frame: Frame, bag: Bag, beans?: readonly string[]): void {
  const { context } = frame
  context.checkWritable('Closing a named conversation')
  let done = false
  const close = (): void => {
    if (done || bag.isOver) return
    done = true
    if (beans === undefined) bag.unit?.end(bag, 'ended')
    else for (const name of beans) bag.drop(name, 'ended')
  }
  let outermost: Call | undefined
  for (let call = frame.call; call !== undefined; call = call.outer) {
    if (call.bag === bag && call.afterwards !== undefined) outermost = call
  }
  if (outermost === undefined) {
    close()
    return
  }
  outermost.afterwards?.push(close)
  context.locals.set(POSTPONED, [...postponedIn(context), close])
}

function postponedIn(context: RequestContext): (() => void)[] {
  return (context.locals.get(POSTPONED) as (() => void)[] | undefined) ?? []
}

export function closePostponed(context: RequestContext): void {
  if (context.windowId !== undefined) for (const close of postponedIn(context)) close()
}
