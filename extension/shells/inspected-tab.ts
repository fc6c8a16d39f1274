import { ADDRESS_HEADER, PROBE_PARAMETER, REQUEST_HEADER } from '../panel/protocol.ts'
import type { InspectedTab, Sighting } from '../panel/shell.ts'
import { browser } from './browser.ts'

type Headers = readonly { name: string; value: string }[] | undefined

/** The part of a HAR entry that both browsers give. */
interface HarEntry {
  readonly request: { readonly method: string; readonly url: string; readonly headers?: Headers }
  readonly response: { readonly headers?: Headers }
  readonly _resourceType?: string
}

const { network, inspectedWindow } = browser.devtools

function header(headers: Headers, name: string): string | undefined {
  return headers?.find((each) => each.name.toLowerCase() === name.toLowerCase())?.value
}

function sightingOf({ request, response, _resourceType }: HarEntry): Sighting | undefined {
  const address = header(response.headers, ADDRESS_HEADER)
  const isScopelens =
    address ?? header(response.headers, 'X-Conversation-Id') ?? header(response.headers, 'X-Window-Id')
  // An OPTIONS request is a preflight, which has no cookie, or the probe.
  if (!isScopelens || request.method === 'OPTIONS') return undefined
  const isPage = _resourceType === 'document' || header(request.headers, 'Accept')?.startsWith('text/html')
  return {
    address,
    requestId: header(response.headers, REQUEST_HEADER),
    url: request.url,
    kind: isPage ? 'page' : 'other',
  }
}

async function evaluate(expression: string): Promise<unknown> {
  const result: unknown = await inspectedWindow.eval(expression).catch(() => undefined)
  // Firefox always gives the value and the exception as a pair. The polyfill does so only when there is an exception.
  return Array.isArray(result) ? result[0] : result
}

const slot = `window[Symbol.for('scopelens.probe')]`

/**
 * Asks the page's server for the headers that DevTools missed. OPTIONS passes through the middleware but runs no page's
 * handler, and the query keeps it out of the conversation that a page script may add to any fetch. `eval` awaits
 * nothing, so the answer is left on the window.
 */
async function probe(): Promise<Sighting | undefined> {
  await evaluate(`${slot} = !location.protocol.startsWith('http') ? {} : void
    fetch(location.origin + location.pathname + '?conversationPropagation=none&${PROBE_PARAMETER}=1', { method: 'OPTIONS', redirect: 'manual' })
      .then(({ headers }) => ({ url: location.href, address: headers.get('${ADDRESS_HEADER}'), id: headers.get('${REQUEST_HEADER}') }))
      .catch(() => ({}))
      .then((answer) => { ${slot} = answer })`)
  for (let wait = 10; wait < 5000; wait *= 1.5) {
    const answer = await evaluate(slot)
    if (typeof answer === 'object' && answer !== null) {
      const { url, address, id }: Record<string, unknown> = { ...answer }
      if (typeof url !== 'string' || typeof address !== 'string' || !URL.canParse(url)) return undefined
      return { address, url, requestId: String(id), kind: 'probe' }
    }
    await new Promise((resolve) => setTimeout(resolve, wait))
  }
  return undefined
}

export const inspectedTab: InspectedTab = {
  async watch(listener) {
    let hasSeenPage = false
    function report(sighting: Sighting | undefined): void {
      hasSeenPage ||= sighting?.kind === 'page'
      if (sighting) listener(sighting)
    }

    network.onRequestFinished.addListener((entry) => report(sightingOf(entry as unknown as HarEntry)))
    const { entries = [] }: { entries?: HarEntry[] } = await network.getHAR().catch(() => ({}))
    for (const entry of entries) report(sightingOf(entry))
    if (!hasSeenPage) report(await probe())
  },
  reload: () => void inspectedWindow.reload({}),
}
