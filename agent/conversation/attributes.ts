import { getAttribute, hasAttribute, removeAttribute, setAttribute } from '../scopes/attributes.ts'
import type { Bag } from '../scopes/bag.ts'
import type { RequestContext } from '../scopes/request-context.ts'

/** Plain values that live as long as their conversation. They are stored as beans are. */
export interface Attributes {
  /** The type is the caller's word, as nothing can check what an earlier request stored. */
  get<T = unknown>(name: string): T | undefined
  set(name: string, value: unknown): void
  has(name: string): boolean
  /** Gives whether there was one. A child cannot remove an ancestor's. */
  remove(name: string): boolean
}

export interface Located {
  readonly context: RequestContext
  readonly bag: Bag
}

/** The attributes of whichever bag `locate` gives at the time of each call. */
export abstract class AttributesOf implements Attributes {
  /** @internal */
  protected abstract locate(): Located

  get<T = unknown>(name: string): T | undefined {
    const { context, bag } = this.locate()
    return getAttribute(context, bag, name) as T | undefined
  }

  set(name: string, value: unknown): void {
    const { context, bag } = this.locate()
    setAttribute(context, bag, name, value)
  }

  has(name: string): boolean {
    return hasAttribute(this.locate().bag, name)
  }

  remove(name: string): boolean {
    return removeAttribute(this.locate().bag, name)
  }
}
