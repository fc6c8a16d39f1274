import { controller, conversation, defineScope } from 'scopelens'
import { describe, expect, it } from 'vitest'
import { testAgent } from '../../test/support/agent.ts'
import { expressApp } from '../../test/support/express-app.ts'

class Steps {
  answers: string[] = []
  email = 'nobody'
  calls = 0
  start(email: string) {
    this.calls += 1
    this.email = email
  }
  async finish(respond: () => unknown = () => {}) {
    await respond()
    return [this.email, ...this.answers]
  }
}

const marks = { persist: { answers: true, email: 'contact' }, begins: ['start'], ends: ['finish'] } as const

describe('a controller', () => {
  it("gives each context its own copy of a default from its module or its constructor's arguments", async () => {
    const DEFAULTS = { lines: [] as string[] }
    class Editor {
      form = { ...DEFAULTS }
      tags: string[]
      constructor(tags: string[]) {
        this.tags = tags
      }
    }
    const editor = new (controller(Editor, { persist: ['form', 'tags'] }))([])
    const { agent } = testAgent()
    const write = (name) => agent.run(() => [editor.form.lines.push(name), editor.tags.push(name)])
    expect([await write('ann'), await write('bob'), DEFAULTS.lines]).toEqual([[1, 1], [1, 1], []])
  })

  it('keeps marked fields for each key in one instance, from its begin method to its end method', async () => {
    const chat = defineScope('chat')
    const steps = new (controller(Steps, { scope: chat, ...marks }))()
    const { agent } = testAgent({ plugins: [chat] })
    const as = (key, fn) => agent.run(fn, { keys: { chat: key } })
    expect([await as('a', () => steps.answers), await as('a', () => chat.current.exists)]).toEqual([[], false])
    await as('a', () => steps.answers.push('left over'))
    await Promise.all(['a', 'b'].map((key) => as(key, () => steps.start(`${key}@x`))))
    await Promise.all(['a', 'b'].map((key) => as(key, () => steps.answers.push(key))))
    expect(await as('a', () => chat.current.get('contact'))).toBe('a@x')
    await expect(as('a', () => steps.finish(() => Promise.reject(new Error('no'))))).rejects.toThrow('no')
    expect(await as('a', () => steps.finish())).toEqual(['a@x', 'a'])
    expect([await as('a', () => steps.email), await as('b', () => steps.answers), steps.calls]).toEqual([
      'nobody',
      ['b'],
      2,
    ])
  })

  it('begins and ends a conversation, also when the method itself responds', async () => {
    const steps = new (controller(Steps, marks))()
    const { browser, problems } = await expressApp()
    const client = browser()
    const { cid } = await client.run(() => steps.start('ada'))
    await client.run((_req, res) => steps.finish(() => res.sendStatus(500)), { cid })
    expect((await client.run(() => conversation.get('contact'), { cid })).body).toBe('ada')
    const done = await client.run((_req, res) => steps.finish(() => res.redirect('/done')), { cid })
    expect([done.location, (await client.run(() => 1, { cid })).status, problems]).toEqual(['/done', 410, []])
  })

  it('ends a context by key when the method itself responds', async () => {
    const client = defineScope('client', { key: () => 'a', lock: true })
    const steps = new (controller(Steps, { scope: client, ...marks }))()
    const { run } = (await expressApp({ agent: { plugins: [client] } })).browser()
    await run(() => steps.start('ada'))
    await run((_req, res) => steps.finish(() => res.send('done')))
    expect((await run(() => client.current.exists)).body).toBe(false)
  })

  it('can extend another controller', async () => {
    class More extends controller(Steps, marks) {
      tags = new Set(['new'])
    }
    const more = new (controller(More, { persist: ['tags'] }))()
    const { agent } = testAgent()
    await agent.run(() => [more.tags.add('seen'), more.answers.push('yes')])
    expect(await agent.run(() => [more.tags, more.answers])).toEqual([new Set(['new']), []])
  })

  it('refuses an unknown method or scope', () => {
    expect(() => controller(Steps, { ends: ['done' as any] })).toThrow('no method "done"')
    expect(() => controller(Steps, { scope: 'session' as any })).toThrow('defineScope()')
  })
})
