import { withIds } from './own-url.ts'
import { learn, ready } from './tab.ts'

/** The conversation that a request names itself, in a form's fields or in a header. */
function namedIn(body: unknown, headers: HeadersInit | undefined): string | undefined {
  const fields = typeof body === 'string' && /^[\w%]/.test(body) ? new URLSearchParams(body) : body
  return (
    ((fields as URLSearchParams | undefined)?.get?.('cid') || new Headers(headers).get('X-Conversation-Id')) ??
    undefined
  )
}

export function carryOnFetch(): void {
  const send = fetch
  window.fetch = async (input, init) => {
    const isRequest = input instanceof Request
    const target = isRequest ? input.url : input
    if (!withIds(target)) return send(input, init)
    let options = init
    if (isRequest) {
      // A request's URL cannot be changed, and not every browser can send its body on as a stream.
      const request = new Request(input, init)
      const copy: Record<string, unknown> = {}
      for (const key in request) copy[key] = request[key as keyof Request]
      copy.body = /^(GET|HEAD)/.test(request.method) ? null : await request.blob()
      options = copy
    }
    if (ready()) await ready()
    const url = withIds(target, namedIn(options?.body, options?.headers)) as URL
    const response = await send(url.href, options)
    learn(url, response.status, (name) => response.headers.get(name))
    return response
  }
}

type Opening = [method: string, url: string | URL, async?: boolean]

const CALL = Symbol()

/** A request that remembers how it was opened, and its headers. */
type Xhr = XMLHttpRequest & { [CALL]?: [Opening, [string, string][]] }

export function carryOnXhr(): void {
  const prototype: Xhr = XMLHttpRequest.prototype
  const { open, setRequestHeader, send, abort } = prototype
  prototype.open = function (this: Xhr, ...opening: Opening): void {
    open.call(this, ...(opening as Required<Opening>))
    this[CALL] = [opening, []]
  }
  prototype.setRequestHeader = function (...header): void {
    setRequestHeader.call(this, ...header)
    this[CALL]?.[1].push(header)
  }
  prototype.abort = function (): void {
    delete this[CALL]
    abort.call(this)
  }
  prototype.send = function (body): void {
    const call = this[CALL]
    if (!call || !withIds(call[0][1])) {
      send.call(this, body)
      return
    }
    const [[method, target, ...rest], headers] = call
    const go = (): void => {
      if (this[CALL] !== call) return
      const url = withIds(target, namedIn(body, headers)) as URL
      // The ids are known only now, and opening again forgets the headers.
      open.call(this, method, url.href, ...(rest as [boolean]))
      for (const header of headers) setRequestHeader.call(this, ...header)
      this.addEventListener('readystatechange', () => {
        if (this[CALL] === call && this.status) learn(url, this.status, (name) => this.getResponseHeader(name))
      })
      send.call(this, body)
    }
    const settling = rest[0] !== false && ready()
    if (settling) settling.then(go, () => ['error', 'loadend'].map((type) => this.dispatchEvent(new Event(type))))
    else go()
  }
}
