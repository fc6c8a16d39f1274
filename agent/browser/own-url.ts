import { isAssetPath } from '../context/http-request.ts'
import { forked } from './notes.ts'
import { conversationId, settings, windowId, withForks } from './tab.ts'

/**
 * The URL with the ids in its query, or nothing for other origins, assets and excluded paths. An id that it has
 * already stays, and `''` stands for none.
 *
 * Headers would not do: a browser repeats them after a redirect, to another origin or with an id that has just ended,
 * and its cache would hand one conversation's response to the next.
 */
export function withIds(target: string | URL, cid = conversationId(), wid = windowId()): URL | undefined {
  const url = new URL(target, document.baseURI)
  const excluded = isAssetPath(url.pathname) || settings.exclude.some((pattern) => url.pathname.match(pattern))
  if (excluded || !url.href.startsWith(`${origin}/`)) return undefined
  const add = (name: string, id: string | undefined): void => {
    if (id && !url.searchParams.has(name)) url.search += `${url.search && '&'}${new URLSearchParams({ [name]: id })}`
  }
  url.search = withForks(url.search)
  if (url.searchParams.get('conversationPropagation') !== 'none') add('cid', forked(cid))
  add('wid', wid)
  return url
}
