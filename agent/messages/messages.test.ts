import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { scoped } from 'scopelens'
import { loadMessages, localeOf } from 'scopelens/messages'
import { describe, expect, it, onTestFinished } from 'vitest'
import { testAgent } from '../../test/support/agent.ts'
import { expressApp } from '../../test/support/express-app.ts'
import { tablesOf } from '../context/tables.ts'

const FIXTURE = new URL('fixtures/Messages', import.meta.url)

function load(options = {}, path: string | URL = FIXTURE) {
  const problems: string[] = []
  const messages = loadMessages(path, { onProblem: (code, text) => problems.push(`${code} ${text}`), ...options })
  return { messages, problems }
}

function bundleOf(files: Record<string, string | Buffer>) {
  const folder = mkdtempSync(join(tmpdir(), 'scopelens-messages-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content)
  return join(folder, 'M')
}

describe('a message bundle', () => {
  it('takes an object for names only when it is the one argument', () => {
    const { messages } = load({}, bundleOf({ 'M.properties': 'paid = {name} paid {amount} EUR' }))
    const body = { name: 'Ada', amount: 5000 }
    expect([messages.paid(body), messages.paid(body, 5)]).toEqual(['Ada paid 5000 EUR', '[object Object] paid 5 EUR'])
  })

  it('says which locale it answers in', () => {
    let chosen = 'fr_ca'
    const { messages } = load({ locale: () => chosen })
    expect([localeOf(messages), localeOf(messages.in('fr-BE')), localeOf(messages.in('de'))]).toEqual([
      'en',
      'fr-BE',
      'en',
    ])
    expect(() => localeOf({})).toThrow('got no bundle')
    return testAgent().agent.run(() => {
      expect(localeOf(messages)).toBe('fr-CA')
      chosen = 'de'
      expect(localeOf(messages)).toBe('en')
    })
  })

  it('falls back from region to language to the default, key by key', () => {
    const canadian = load().messages.in('fr-CA')
    expect([canadian.greeting('Ada'), canadian.farewell(), canadian.colour()]).toEqual([
      'Allô, Ada!',
      'À bientôt',
      'Colour',
    ])
  })

  it.each([
    ['FR_ca', 'Allô, A!'],
    ['fr-Latn-CA-u-nu-latn', 'Allô, A!'],
    [new Intl.Locale('fr-BE'), 'Bonjour, A !'],
    ['de', 'Hello, A!'],
    ['../fixtures/Messages_fr', 'Hello, A!'],
    ['__proto__', 'Hello, A!'],
    [undefined, 'Hello, A!'],
  ])('reads the locale %s', (locale, expected) => {
    expect(load().messages.in(locale).greeting('A')).toBe(expected)
  })

  it('is no thenable, and can be logged and serialised', async () => {
    const { messages, problems } = load()
    expect(await messages).toBe(messages)
    expect((await messages.in('fr')).farewell()).toBe('À bientôt')
    expect([JSON.stringify(messages), String(messages), problems]).toEqual(['{}', '[object Object]', []])
  })

  it('maps methods to other keys, and reports at once one that no file has', () => {
    const { messages, problems } = load({ keys: { empty: 'cart.empty', lost: 'cart.lost' } })
    expect(problems).toEqual([expect.stringMatching(/^MESSAGE_MISSING .*"cart.lost"/)])
    expect(messages.in('fr-CA').empty()).toBe('Le panier est vidé')
  })

  it('formats printf patterns', () => {
    expect(load().messages.price(2.5, 'Tea')).toBe('Tea costs 2.50, 100% sure')
  })

  it('formats plurals by name or by position, whatever order a translation uses', () => {
    const { messages } = load({ keys: { items: 'cart.items' } })
    expect([0, 1, 2].map((count) => messages.items({ name: 'A', count }))).toEqual([
      'A has nothing',
      'A has 1 item',
      'A has 2 items',
    ])
    expect(messages.in('fr').items('A', 0)).toBe('0 article pour A')
  })

  it('uses the plural rules of the language that the text is in', () => {
    expect(load().messages.in('fr').files(0)).toBe('0 files')
  })

  it('keeps arguments as text', () => {
    const { messages, problems } = load()
    const hostile = "%s {count} $& '<i>'"
    expect(messages.greeting(hostile)).toBe(`Hello, ${hostile}!`)
    expect(messages['cart.items'](hostile, 1)).toBe(`${hostile} has 1 item`)
    expect(messages['cart.items'](false, 1)).toBe('false has 1 item')
    expect([messages.role('constructor'), problems]).toEqual(['<b>Guest</b>', []])
  })

  it('reports a missing key and missing arguments once each, to the agent', async () => {
    const { agent, problems } = testAgent()
    const messages = loadMessages(FIXTURE)
    const texts = await agent.run(() => [messages.nope(), messages.nope(), messages.greeting()])
    expect(texts).toEqual(['???nope???', '???nope???', 'Hello, %s!'])
    expect(problems.map(({ code }) => code)).toEqual(['MESSAGE_MISSING', 'MESSAGE_ARGUMENTS'])
  })

  it('lists untranslated keys for the panel', async () => {
    const { agent, runtime } = testAgent()
    const { messages } = load({}, bundleOf({ 'M.properties': 'a=1\nb=2', 'M_fr.json': '{"a":"un"}' }))
    await agent.run(() => messages.a())
    const table: any = tablesOf(runtime).find(({ title }) => title.startsWith('Messages'))
    expect(table.rows()).toContainEqual(['fr', 1, 'b'])
  })

  it("takes the locale from the app's resolver, or else from Accept-Language", async () => {
    const profile = scoped('profile', () => ({ locale: '' }), { scope: 'session' })
    const { messages } = load({ locale: () => profile.locale })
    const app = await expressApp()
    const browser = app.browser()
    const path = app.handle(() => messages.farewell())
    const ask = async (header) => (await browser.get(path, { 'accept-language': header })).body
    expect(await ask('de, en;q=0.3, fr-CH;q=0.8')).toBe('À bientôt')
    expect(await ask('en-GB, fr;q=0.8')).toBe('Goodbye')
    expect(await ask('fr;q=0, *, ;;q=, ../x')).toBe('Goodbye')
    await browser.run(() => Object.assign(profile, { locale: 'fr' }))
    expect(await ask('en')).toBe('À bientôt')
  })
})

describe('message files', () => {
  it.each([
    ['a byte-order mark and CRLF', Buffer.from('\uFEFFa=é\r\nb=2\r\n'), []],
    ['UTF-16', Buffer.from('\uFEFFa=é\n', 'utf16le'), []],
    ['escapes', 'a=\\u00e9', []],
    ['Latin-1, with a warning', Buffer.from('a=é', 'latin1'), [expect.stringMatching(/^FILE_ENCODING/)]],
    ['a duplicate, with a warning', 'a=e\na=é', [expect.stringMatching(/^DUPLICATE_MESSAGE.*:1 and .*:2/)]],
  ])('may have %s', (_, content, warnings) => {
    const { messages, problems } = load({}, bundleOf({ 'M.properties': content, 'M_backup.properties': 'a={x,}' }))
    expect([messages.a(), problems]).toEqual(['é', warnings])
  })

  it('count an empty translation as missing, and an empty default as text', () => {
    const { messages } = load({}, bundleOf({ 'M.properties': 'a=one\nb=', 'M_fr.json': '{"a":"","b":null}' }))
    expect([messages.in('fr').a(), messages.in('fr').b()]).toEqual(['one', ''])
  })

  it('need no file without a locale when the default locale has one', () => {
    const { messages } = load({ defaultLocale: 'de' }, bundleOf({ 'M_de.json': '{"a":"eins"}' }))
    expect(messages.in('fr').a()).toBe('eins')
  })

  it('fail the load when they are missing or malformed', () => {
    expect(() => loadMessages(bundleOf({}))).toThrow(/has no M.properties/)
    expect(() => loadMessages(bundleOf({ 'M.properties': '\nb={n, plural, one {x}' }))).toThrow(/M.properties:2: .*ICU/)
  })
})
