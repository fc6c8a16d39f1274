import { ScopelensError } from '../../context/errors.ts'
import type { HttpRequest } from '../../context/http-request.ts'
import { isClientId } from '../../context/ids.ts'
import type { Action, Plugin, Reply } from '../../context/runtime.ts'
import { currentIdOf } from '../../conversation/lifecycle.ts'
import { FORK_ACTION, FORK_PARAMETER } from '../wire.ts'
import { fork } from './fork.ts'
import { checkRenderedIds } from './page-script.ts'
import { serveScript } from './script-files.ts'

/**
 * The server side of the page script: it serves `/scopelens.js` and forks tabs.
 *
 * @example
 * const agent = createAgent({ plugins: [tabs()] })
 */
export function tabs(): Plugin {
  return {
    name: 'tabs',
    install({ actions, hooks }) {
      actions.set('script', serveScript).set(FORK_ACTION, forkTab).set('fork-link', forkLink)
      hooks.committing.push(checkRenderedIds)
    },
  }
}

function idIn(http: HttpRequest, name: string): string {
  const id = http.parameter(name)
  if (isClientId(id)) return id
  const message = `The page script's request has no valid "${name}". Serve the script of this version of Scopelens.`
  throw new ScopelensError('INVALID_ACTION', message, { status: 400 })
}

/** The ids are not sent as `cid` and `wid`, so that a window is forked even when its conversation has ended. */
const forkTab: Action = {
  lock: 'read-only',
  async run(context) {
    const http = context.http as HttpRequest
    const conversation = http.parameter('of') === undefined ? undefined : idIn(http, 'of')
    const copies = await fork(context, { window: idIn(http, 'from'), conversation }, idIn(http, FORK_PARAMETER))
    const headers = { 'Content-Type': 'application/json', 'Cache-Control': 'no-store' }
    return { status: 200, headers, body: JSON.stringify([...copies]) }
  },
}

const OWN_PARAMETERS = new RegExp(`^(?:cid|wid|${FORK_PARAMETER})(?:=|$)`)

/** A link opened in a new tab is sent on to the same URL in the copy, before any handler has run. */
const forkLink: Action = {
  lock: 'read-only',
  claims: (http) => http.parameter(FORK_PARAMETER) !== undefined,
  async run(context) {
    const http = context.http as HttpRequest
    const to = idIn(http, FORK_PARAMETER)
    // Another site could otherwise fill the session with copies, and so push the user's own windows out.
    if (/^(cross|same)-site$/.test(http.incoming.header('sec-fetch-site') ?? '')) return redirect(http, [])
    const conversation = currentIdOf(context) ?? undefined
    const copies = await fork(context, { window: context.windowId ?? to, conversation }, to)
    context.windowId = to
    context.conversation = undefined
    const cid = conversation === undefined ? [] : [`cid=${copies.get(conversation) ?? conversation}`]
    return redirect(http, cid)
  },
}

/** The response adds the ids that the URL lacks. */
function redirect({ path, incoming }: HttpRequest, ids: readonly string[]): Reply {
  const pairs = incoming.url.slice(path.length + 1).split('&')
  const query = [...pairs.filter((pair) => !OWN_PARAMETERS.test(pair)), ...ids].join('&')
  // Relative, as a proxy may have rewritten the path, and one that starts with "//" must never be read as a host.
  const location = `./${path.slice(path.lastIndexOf('/') + 1)}${query && '?'}${query}`
  return { status: 303, headers: { Location: location, 'Cache-Control': 'no-store' } }
}
