import { currentContext, currentFrame } from '../context/ambient.ts'
import { conversationBag } from '../scopes/resolve.ts'
import { type Attributes, AttributesOf, type Located } from './attributes.ts'
import { type ConversationHandle, Handle } from './handle.ts'
import {
  type BeginOptions,
  begin,
  type ConversationResult,
  currentIdOf,
  type EndOptions,
  end,
  longRunningBag,
  RESULT,
  restart,
} from './lifecycle.ts'
import { addIds, hiddenFields } from './links.ts'
import { closeAllNamed, type NamedConversation, namedConversation } from './named.ts'

/** The current conversation of whichever request uses it. */
export interface Conversation extends Attributes {
  /** `null` while it is transient. */
  readonly id: string | null
  /** A transient conversation is destroyed when the request ends. */
  readonly isTransient: boolean
  /** A name for people, shown in the panel. */
  label: string | undefined
  /** When a request last used it, before this one. */
  readonly lastAccess: Date
  /** What the child that ended last handed back. `ConversationResults` gives it a type. */
  readonly result: ConversationResult | undefined
  /** A handle on the conversation of the bean whose method is running, or else on the current one. */
  readonly own: ConversationHandle
  /**
   * Makes the conversation long-running, with the beans that it has so far.
   *
   * @example
   * conversation.begin({ label: 'Checkout', timeout: '20m' })
   */
  begin(options?: BeginOptions): ConversationHandle
  /** Makes a root transient again, so its beans last until the request ends. A child's parent becomes current. */
  end(options?: EndOptions): void
  /** Destroys its beans and attributes at once, and keeps its id. */
  restart(): void
  /** Adds the conversation and window ids to a URL of this app. It does not escape the URL for HTML. */
  url(path: string): string
  /** The same ids, as hidden inputs for a form. */
  fields(): string
  named(name: string): NamedConversation
  /** Closes every named conversation of the window. */
  closeAllNamed(): void
}

const SUBJECT = 'conversation'

class CurrentConversation extends AttributesOf implements Conversation {
  get id(): string | null {
    return currentIdOf(currentContext(SUBJECT))
  }

  get isTransient(): boolean {
    return this.id === null
  }

  get label(): string | undefined {
    return this.locate().bag.meta.label
  }

  set label(label: string | undefined) {
    const { context, bag } = this.locate()
    context.checkWritable('Setting conversation.label')
    if (bag.meta.label !== label) bag.changeMeta({ label: label === undefined ? undefined : String(label) }, 'app')
  }

  get lastAccess(): Date {
    const { context, bag } = this.locate()
    return new Date(bag.lastAccess || context.runtime.now())
  }

  get result(): ConversationResult | undefined {
    return this.locate().bag.holds(`@${RESULT}`) ? this.get<ConversationResult>(RESULT) : undefined
  }

  get own(): ConversationHandle {
    const { context, call, dying } = currentFrame(SUBJECT)
    return new Handle(context, call?.bag ?? (dying?.scope === 'named' ? dying : this.locate().bag))
  }

  begin(options: BeginOptions = {}): ConversationHandle {
    const context = currentContext(SUBJECT)
    return new Handle(context, begin(context, options))
  }

  end(options: EndOptions = {}): void {
    const context = currentContext(SUBJECT)
    end(context, longRunningBag(context), options)
  }

  restart(): void {
    restart(currentContext(SUBJECT))
  }

  url(path: string): string {
    return addIds(currentContext(SUBJECT), path)
  }

  fields(): string {
    return hiddenFields(currentContext(SUBJECT))
  }

  named(name: string): NamedConversation {
    return namedConversation(name)
  }

  closeAllNamed(): void {
    closeAllNamed()
  }

  protected locate(): Located {
    const { context, dying } = currentFrame(SUBJECT)
    return { context, bag: dying?.scope === 'conversation' ? dying : conversationBag(context) }
  }
}

export const conversation: Conversation = new CurrentConversation()
