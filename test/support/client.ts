/** A browser without the pages: a cookie jar around `fetch` that follows no redirect. */
export class Client {
  readonly cookies = new Map<string, string>()
  base: string

  constructor(base: string) {
    this.base = base
  }

  get cookie() {
    return [...this.cookies].map(([name, value]) => `${name}=${value}`).join('; ')
  }

  /** Another browser with the same cookies as this one has now. */
  copy() {
    const copy = new Client(this.base)
    for (const [name, value] of this.cookies) copy.cookies.set(name, value)
    return copy
  }

  /** Resolves when the headers arrive. */
  async fetch(path: string, init: RequestInit = {}) {
    const headers = { ...(this.cookies.size > 0 && { cookie: this.cookie }), ...init.headers }
    const response = await fetch(new URL(path, this.base), { redirect: 'manual', ...init, headers })
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line) as string[]
      if (/max-age=0\b|expires=thu, 01 jan 1970/i.test(line)) this.cookies.delete(name)
      else this.cookies.set(name, value)
    }
    return response
  }

  async request(path: string, init: RequestInit = {}) {
    const response = await this.fetch(path, init)
    const { status, headers } = response
    const text = await response.text()
    const body: any = text !== '' && headers.get('content-type')?.includes('json') ? JSON.parse(text) : text
    return { status, headers, body, cid: headers.get('x-conversation-id'), location: headers.get('location') }
  }

  get(path: string, headers: Record<string, string> = {}) {
    return this.request(path, { headers })
  }

  post(path: string, form: Record<string, string> = {}, headers: Record<string, string> = {}) {
    return this.request(path, { method: 'POST', body: new URLSearchParams(form), headers })
  }

  /** A GET with the headers of a tab that loads a page. */
  navigate(path: string, headers: Record<string, string> = {}) {
    return this.get(path, { accept: 'text/html', 'sec-fetch-dest': 'document', ...headers })
  }
}
