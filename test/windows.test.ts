import { conversation, currentWindow, memoryStore, scoped } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { expressApp } from './support/express-app.ts'
import { until } from './support/until.ts'
import { wrapStore } from './support/wrap-store.ts'

const log: string[] = []
const onDestroy = ({ text }: { text: string }, reason: string) => text && log.push(`${text}:${reason}`)

class Note {
  text = ''
  closeAndRead() {
    conversation.own.end()
    return [editor.isRunning, draft.text]
  }
  async closeLater() {
    editor.close()
    await Promise.resolve()
    return [editor.isRunning, conversation.own.label]
  }
}

const editor = conversation.named('editor')
const draft = scoped('draft', Note, { scope: 'conversation', conversation: 'editor', timeout: '10m', onDestroy })
const undo = scoped('undo', Note, { scope: 'conversation', conversation: 'editor', onDestroy })
const search = scoped('search', Note, { scope: 'conversation', conversation: 'search', onDestroy })
const wizard = scoped('wizard', Note, { scope: 'access', onDestroy })
const sorting = scoped('sorting', Note, { scope: 'view', onDestroy })
const tab = scoped('tab', Note, { scope: 'window', onDestroy })

async function openTab(setup = {}) {
  log.length = 0
  const app = await expressApp(setup)
  const user = app.browser()
  const run = async (fn: (...args: any[]) => unknown, wid = 'one') => (await user.run(fn, { wid })).body
  const page = (fn: (...args: any[]) => unknown) => {
    const path = `${app.handle(fn)}?wid=one`
    return Object.assign(async () => (await user.navigate(path)).body, { path })
  }
  const destroyed = async (...expected: string[]) => {
    await until(() => app.runtime.contexts.size === 0 && app.runtime.background.size === 0)
    expect(log.splice(0).toSorted()).toEqual(expected)
  }
  return { ...app, user, run, page, destroyed }
}

describe('windows', () => {
  test('each tab has its own window beans', async () => {
    const { run } = await openTab()
    await run(() => (tab.text = 'first'))
    await run(() => (tab.text = 'second'), 'two')
    expect([await run(() => tab.text), await run(() => tab.text, 'two')]).toEqual(['first', 'second'])
  })

  test('without JavaScript, a new window id travels in redirects, links and hidden fields', async () => {
    const { user, handle } = await openTab()
    const first = await user.run((_req, res) => {
      tab.text = 'mine'
      conversation.begin({ id: 'c' })
      res.status(303).location('/next').send(conversation.fields())
    })
    const wid = first.headers.get('x-window-id') as string
    expect(first.location).toBe(`/next?cid=c&wid=${wid}`)
    expect(first.body).toBe(`<input type="hidden" name="cid" value="c"><input type="hidden" name="wid" value="${wid}">`)
    expect(
      (
        await user.post(
          handle(() => tab.text),
          { wid },
        )
      ).body,
    ).toBe('mine')
  })

  test('a malformed window id is never echoed', async () => {
    const { user } = await openTab()
    expect((await user.run(() => conversation.fields(), { wid: '"><script>' })).body).toBe('')
  })

  test("a request loads no other window's or conversation's state", async () => {
    const inner = memoryStore()
    let keys: string[] = []
    const load = async (query) => {
      const loaded: any = await inner.load(query)
      keys = loaded.records.map(({ key }) => key)
      return loaded
    }
    const { user } = await openTab({ agent: { store: wrapStore(inner, { load }) } })
    for (const id of ['a', 'b'])
      await user.run(
        () => {
          conversation.begin({ id })
          draft.text = id
        },
        { wid: id },
      )
    await user.run(() => {}, { wid: 'a', cid: 'a' })
    expect(keys.toSorted()).toEqual(['c:a', 'n:a:editor', 'session', 'w:a'])
  })

  test('closing a window, idling for 8 hours, or a 65th window destroys it with all that is in it', async () => {
    const { run, advance, sweep, destroyed } = await openTab({ agent: { conversationTimeout: '9h' } })
    const fill = () => {
      tab.text = 'tab'
      search.text = 'search'
    }
    await run(fill)
    await run(() => currentWindow.close())
    await destroyed('search:ended', 'tab:ended')
    await run(fill)
    advance(8 * 3600_000)
    await sweep()
    await destroyed('search:expired', 'tab:expired')
    await run(fill)
    advance(1000)
    for (let n = 2; n <= 65; n += 1) await run(() => (tab.text = `w${n}`), `w${n}`)
    await destroyed('search:evicted', 'tab:evicted')
  })

  test('a session idles out after 24 hours', async () => {
    const name = scoped('name', Note, { scope: 'session', onDestroy })
    const { run, advance, destroyed } = await openTab()
    await run(() => (name.text = 'Ada'))
    advance(23 * 3600_000)
    expect(await run(() => name.text)).toBe('Ada')
    advance(24 * 3600_000)
    expect(await run(() => name.text)).toBe('')
    await destroyed('Ada:expired')
  })
})

describe('named conversations', () => {
  const fill = () => {
    draft.text = 'draft'
    undo.text = 'undo'
    search.text = 'search'
  }

  test('start on first touch, need no cid, run side by side, and end with all their beans', async () => {
    const { run, destroyed } = await openTab()
    expect(await run(() => [editor.isRunning, editor.find() ?? null, editor.closeIfRunning()])).toEqual([
      false,
      null,
      false,
    ])
    await run(fill)
    expect(await run(() => [editor.find()?.label, draft.text, conversation.id])).toEqual(['editor', 'draft', null])
    expect(await run(() => editor.isRunning, 'two')).toBe(false)
    await run(() => editor.close())
    await destroyed('draft:ended', 'undo:ended')
    expect(await run(() => search.text)).toBe('search')
    expect((await run(() => editor.close())).code).toBe('CONVERSATION_NOT_BEGUN')
  })

  test('some beans, or all conversations, can be closed', async () => {
    const { run, destroyed } = await openTab()
    await run(fill)
    await run(() => editor.close(undo))
    await destroyed('undo:ended')
    expect((await run(() => editor.close(search))).code).toBe('INVALID_BEAN')
    await run(() => conversation.closeAllNamed())
    await destroyed('draft:ended', 'search:ended')
  })

  test('restart gives the new instance to set up', async () => {
    const { run, destroyed } = await openTab()
    await run(fill)
    await run(() => (editor.restart(draft).text += 'new'))
    await destroyed('draft:restarted', 'undo:restarted')
    expect(await run(() => [draft.text, undo.text])).toEqual(['new', ''])
  })

  test('require redirects, or is an error, unless it is running', async () => {
    const { user, run } = await openTab()
    const refused = await user.run(() => editor.require({ redirect: '/start' }).label, { wid: 'one' })
    expect([refused.status, refused.location]).toEqual([303, '/start?wid=one'])
    expect((await run(() => editor.require().label)).code).toBe('CONVERSATION_GONE')
    await run(fill)
    expect(await run(() => editor.require({ redirect: '/start' }).label)).toBe('editor')
  })

  test('closing from inside a method waits until that method returns', async () => {
    const { run, destroyed } = await openTab()
    await run(() => (draft.text = 'draft'))
    expect(await run(() => [draft.closeAndRead(), editor.isRunning])).toEqual([[true, 'draft'], false])
    await run(() => (draft.text = 'again'))
    expect(await run(async () => [await draft.closeLater(), editor.isRunning])).toEqual([[true, 'editor'], false])
    await destroyed('again:ended', 'draft:ended')
  })

  test('one times out while its window stays busy, unless it is touched', async () => {
    const { run, advance, destroyed } = await openTab()
    await run(fill)
    for (const _ of [1, 2, 3, 4]) {
      advance(9 * 60_000)
      expect(await run(() => draft.text)).toBe('draft')
    }
    await destroyed('search:expired')
  })
})

describe('the access scope', () => {
  test('lasts while each new page touches it, and ends at the first that does not', async () => {
    const { page, destroyed } = await openTab()
    await page(() => (wizard.text = 'step 1'))()
    expect(await page(() => wizard.text)()).toBe('step 1')
    await destroyed()
    await page(() => 'elsewhere')()
    await destroyed('step 1:navigated')
  })

  test('is never ended by the same page, a fetch call, an asset, a frame, a download or a redirect', async () => {
    const { user, page, run, handle, destroyed } = await openTab()
    let visits = 0
    const home = page(() => {
      if (visits++ === 0) wizard.text = 'kept'
    })
    await home()
    await home()
    const other = page(() => 'elsewhere').path
    await user.get(other, { 'sec-fetch-dest': 'empty' })
    await user.get(other, { accept: 'text/html', 'hx-request': 'true' })
    await user.navigate(other, { 'sec-fetch-dest': 'iframe' })
    await user.navigate(other, { 'sec-purpose': 'prefetch' })
    await user.navigate(`${handle(() => 'css')}/site.css?wid=one`)
    await page((_req, res) => res.attachment('a.csv').send('a'))()
    await page((_req, res) => res.redirect('/somewhere'))()
    await destroyed()
    expect(await run(() => wizard.text)).toBe('kept')
  })
})

describe('the view scope', () => {
  test('lasts through reloads and fetch calls, and is new on another page', async () => {
    const { page, run, destroyed } = await openTab()
    const list = page(() => (sorting.text += 'a'))
    expect([await list(), await list(), await run(() => sorting.text)]).toEqual(['a', 'aa', 'aa'])
    expect(await page(() => (sorting.text += 'b'))()).toBe('b')
    await destroyed('aa:navigated')
    await page(() => 'elsewhere')()
    await destroyed('b:navigated')
  })
})

describe('the dependent scope', () => {
  let made = 0
  const helper = scoped('helper', Note, { scope: 'dependent', onCreate: () => void made++, onDestroy })
  class Owner {
    helper = helper
  }
  const first = scoped('first', Owner, { scope: 'conversation', conversation: 'editor' })
  const second = scoped('second', () => ({ helper }), { scope: 'window' })

  test('gives each owner its own instance, stored and destroyed with it', async () => {
    const { run, destroyed } = await openTab()
    await run(() => {
      first.helper.text = 'one'
      second.helper.text = 'two'
    })
    expect(await run(() => [first.helper.text, second.helper.text, first.helper instanceof Note])).toEqual([
      'one',
      'two',
      true,
    ])
    await run(() => editor.close())
    await destroyed('one:ended')
    expect(made).toBe(2)
  })

  test('needs an owner', async () => {
    const { run } = await openTab()
    expect((await run(() => helper.text)).code).toBe('SCOPE_NOT_ACTIVE')
  })
})
