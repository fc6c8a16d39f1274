import { type Duration, toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import { isClientId, randomId } from '../context/ids.ts'
import { checkChoice, checkOptionNames } from '../context/options.ts'
import { removeAttribute, setAttribute } from '../scopes/attributes.ts'
import { Bag } from '../scopes/bag.ts'
import { rememberChild } from '../scopes/living-parent.ts'
import { conversationKey } from '../scopes/record-keys.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { conversationBag } from '../scopes/resolve.ts'
import { conversationIdInUse } from '../scopes/state-errors.ts'
import { conversationEventOf } from '../scopes/teardown.ts'

export interface BeginOptions {
  /** Up to 64 of `A-Za-z0-9_-`, unique in the session. By default an unguessable one. */
  id?: string
  /**
   * What to do when a conversation is current, which is otherwise an error: `new` ends its whole tree; `nested` starts
   * a child that reaches its ancestors' beans and attributes; `isolated` starts a child that does not.
   */
  type?: 'new' | 'nested' | 'isolated'
  /** The idle timeout. A child has its parent's by default. */
  timeout?: Duration
  /** A name for people, shown in the panel. */
  label?: string
}

/**
 * What the app's child conversations hand back, under names of its choice. It types both `end({ result })` and
 * `conversation.result`, which are `unknown` while it is empty.
 *
 * @example
 * declare module 'scopelens' { interface ConversationResults { address: Address } }
 */
// biome-ignore lint/suspicious/noEmptyInterface: apps add to it
export interface ConversationResults {}

export type ConversationResult = [keyof ConversationResults] extends [never]
  ? unknown
  : ConversationResults[keyof ConversationResults]

export interface EndOptions {
  /** Ends the whole tree, children first. */
  root?: boolean
  /** A value for the parent to find as `conversation.result`. */
  result?: ConversationResult
}

/** The attribute under which a parent finds its child's result. */
export const RESULT = '$result'

/** The current conversation's bag, if it is long-running. */
export function longRunningBag({ conversation }: RequestContext): Bag | undefined {
  return conversation?.key === undefined || conversation.isOver || conversation.removed ? undefined : conversation
}

export function currentIdOf(context: RequestContext): string | null {
  return longRunningBag(context)?.key?.slice(2) ?? null
}

export function begin(context: RequestContext, options: BeginOptions): Bag {
  const { unit, runtime } = context
  const { type, label } = options
  checkOptionNames('conversation.begin()', options, ['id', 'type', 'timeout', 'label'])
  if (type !== undefined) checkChoice('The type of a conversation', type, ['new', 'nested', 'isolated'])
  context.checkWritable('conversation.begin()')
  const current = longRunningBag(context)
  if (current !== undefined && type === undefined) {
    throw new ScopelensError(
      'CONVERSATION_ALREADY_BEGUN',
      "A conversation is already running. Check conversation.isTransient first, or begin({ type: 'new' }) or begin({ type: 'nested' }).",
    )
  }
  const parent = current === undefined || type === 'new' ? unit.root : current
  const replaced = type === 'new' ? current?.top : undefined
  const id = options.id === undefined ? randomId() : checkId(context, options.id, replaced)
  const inherited = parent === current ? parent.timeout : runtime.limits.conversationTimeout
  const timeout = options.timeout === undefined ? inherited : toMillis(options.timeout, 'The timeout of a conversation')
  checkDepth(parent, runtime.limits.maxNesting)

  if (replaced !== undefined) unit.end(replaced, 'ended')
  const bag = promotable(context) ?? new Bag('conversation')
  unit.add(bag, conversationKey(id), parent, timeout)
  bag.required = true
  const isolated = type === 'isolated' && parent === current ? true : undefined
  if (label !== undefined || isolated || context.windowId !== undefined) {
    bag.changeMeta(
      { label: label === undefined ? undefined : String(label), isolated, window: context.windowId },
      'app',
    )
  }
  if (parent === current) rememberChild(parent, id)
  context.conversation = bag
  const event = conversationEventOf(bag)
  if (event) runtime.events.emit('conversation:begun', event, context)
  return bag
}

/** A transient conversation keeps its beans when it begins, unless it is one that has ended. */
function promotable({ conversation, passing }: RequestContext): Bag | undefined {
  if (conversation === undefined || conversation.key !== undefined || conversation.isOver) return undefined
  passing.splice(passing.indexOf(conversation), 1)
  return conversation
}

function checkId({ unit }: RequestContext, id: string, replaced: Bag | undefined): string {
  if (!isClientId(id)) {
    const message = `${JSON.stringify(id)} is no conversation id. Use 1 to 64 letters, digits, "_" and "-".`
    throw new ScopelensError('INVALID_OPTION', message)
  }
  const key = conversationKey(id)
  const live = unit.bags.get(key)
  const inUse = live ? live.top !== replaced : unit.hasRecord?.(key) && !unit.retired.some((bag) => bag.key === key)
  if (inUse) throw conversationIdInUse(id)
  return id
}

function checkDepth(parent: Bag, limit: number): void {
  let depth = 1
  for (let bag: Bag | undefined = parent; bag?.scope === 'conversation'; bag = bag.parent) depth += 1
  if (depth <= limit) return
  throw new ScopelensError(
    'CONVERSATION_TOO_DEEP',
    `Conversations nest at most ${limit} deep. End the child before beginning another, or raise maxNesting.`,
  )
}

/** Ends a conversation of the current tree with those below it. */
export function end(context: RequestContext, bag: Bag | undefined, options: EndOptions): void {
  checkOptionNames('conversation.end()', options, ['root', 'result'])
  if (bag?.key === undefined) {
    throw new ScopelensError(
      'CONVERSATION_NOT_BEGUN',
      'The conversation is transient, so there is none to end. Check conversation.isTransient first, and that the request carries its cid.',
    )
  }
  context.checkWritable('conversation.end()')
  const target = options.root ? bag.top : bag
  const parent = target.parent?.scope === 'conversation' ? target.parent : undefined
  if (parent !== undefined) {
    if (options.result === undefined) removeAttribute(parent, RESULT)
    else setAttribute(context, parent, RESULT, options.result)
  }
  context.unit.end(target, 'ended')
  if (parent !== undefined) context.conversation = parent
}

export function restart(context: RequestContext, bag: Bag = conversationBag(context)): void {
  if (bag.key !== undefined && !bag.isOver) context.checkWritable('conversation.restart()')
  bag.dropAll('restarted')
  const event = bag.isOver ? undefined : conversationEventOf(bag)
  if (event) context.runtime.events.emit('conversation:restarted', { ...event, actor: context.actor }, context)
}
