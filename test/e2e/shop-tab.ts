import { Client } from '../support/client.ts'

const decode = (markup: string) =>
  markup.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(Number(code))).replaceAll('&amp;', '&')
const textOf = (markup: string) =>
  decode(markup.replace(/<\/?(span|b|code)\b[^>]*>(?=:)/g, '').replace(/<[^>]*>/g, ' '))
    .replace(/\s+/g, ' ')
    .trim()
const attribute = (tag: string, name: string) => {
  const value = new RegExp(`\\s${name}="([^"]*)"`).exec(tag)?.[1]
  return value === undefined ? undefined : decode(value)
}

/** A tab of a browser without JavaScript: it knows only the links and forms of the page that it shows. */
export class Tab {
  readonly client: Client
  readonly headers: Record<string, string> = {}
  url = ''
  status = 0
  markup = ''

  constructor(client: Client | string) {
    this.client = typeof client === 'string' ? new Client(client) : client
  }

  /** The text of the page's main part. */
  get text() {
    return textOf(/<main[^>]*>.*<\/main>/s.exec(this.markup)?.[0] ?? this.markup)
  }

  get path() {
    return new URL(this.url, this.client.base).pathname
  }

  get cid() {
    return new URL(this.url, this.client.base).searchParams.get('cid')
  }

  newTab() {
    return new Tab(this.client)
  }

  /** The page as it is now, to come back to as the Back button does. */
  snapshot(): Tab {
    return Object.assign(this.newTab(), this)
  }

  async open(url: string, form?: Record<string, string>): Promise<this> {
    const headers = { accept: 'text/html', 'sec-fetch-dest': 'document', ...this.headers }
    const { status, body, location } = await (form
      ? this.client.post(url, form, headers)
      : this.client.get(url, headers))
    return location ? this.open(location) : Object.assign(this, { url, status, markup: body })
  }

  reload() {
    return this.open(this.url)
  }

  /** Follows the first link whose text starts so. */
  follow(text: string) {
    const link = this.markup.match(/<a\s.*?<\/a>/gs)?.find((each) => textOf(each).startsWith(text))
    if (!link) throw new Error(`No link "${text}" in: ${this.text}`)
    return this.open(attribute(link, 'href') as string)
  }

  /** Presses the last button whose text starts so, having typed `typed` into its form. */
  press(text: string, typed: Record<string, string> = {}) {
    for (const form of this.markup.match(/<form\s.*?<\/form>/gs)?.reverse() ?? []) {
      const button = form.match(/<button.*?<\/button>/gs)?.find((each) => textOf(each).startsWith(text))
      if (!button) continue
      const inputs = (form.match(/<input[^>]*>/g) ?? []).filter(
        (tag) => !/"(radio|checkbox)"/.test(tag) || /\schecked/.test(tag),
      )
      const fields = [...inputs, button].map((tag) => [attribute(tag, 'name'), attribute(tag, 'value') ?? ''])
      const action = attribute(button, 'formaction') ?? (attribute(form, 'action') as string)
      return this.open(action, { ...Object.fromEntries(fields.filter(([name]) => name)), ...typed })
    }
    throw new Error(`No button "${text}" in: ${this.text}`)
  }

  async logIn(username: string, more: Record<string, string> = {}) {
    if (this.path !== '/login') await this.open('/login')
    return this.press(this.text.includes('Confirm') ? 'Continue' : 'Log in', {
      username,
      password: 'tea for two',
      ...more,
    })
  }

  /** Puts a product in this tab's basket. */
  async buy(product: string) {
    await (this.markup ? this.follow('Shop') : this.open('/'))
    return this.press(`Add: ${product}`)
  }

  /** From the basket of someone who is logged in, to the payment page. */
  async goToPayment(address = { street: '5 Rue Haute', postcode: '29200', city: 'Brest' }) {
    await this.follow('Continue to delivery')
    await this.press('Add an address')
    await this.press('Use this address', address)
    return this.press('Continue to payment')
  }
}
