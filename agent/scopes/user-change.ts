import type { Runtime } from '../context/runtime.ts'
import type { RequestContext } from './request-context.ts'

type Follower = (context: RequestContext) => Promise<void> | undefined

const followers = new WeakMap<Runtime, Follower[]>()

/** For a module that picks a request's state before the handler, perhaps by its user, and must then pick again. */
export function onUserChange(runtime: Runtime, follower: Follower): void {
  followers.set(runtime, [...(followers.get(runtime) ?? []), follower])
}

/** A handler has logged somebody in or out. */
export async function userChanged(context: RequestContext): Promise<void> {
  for (const follow of followers.get(context.runtime) ?? []) await follow(context)
}
