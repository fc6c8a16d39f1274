import { conversation } from 'scopelens'
import { expect, test } from 'vitest'
import { begun } from '../../test/support/begun.ts'

test('the id joins any URL of the app without changing what it means, and no other', async () => {
  const { user, cid } = await begun()
  const own = {
    '': '?page=2&q=%22%3E&cid=ID',
    '?': '?cid=ID',
    '/a?q=why?': '/a?q=why?&cid=ID',
    '/a?b&': '/a?b&cid=ID',
    ' /a\n': '/a?cid=ID',
    '/a#b?c': '/a?cid=ID#b?c',
    '/thé?q=é': '/thé?q=é&cid=ID',
    '\\a': '\\a?cid=ID',
  }
  const other = [
    '#top',
    ' #top',
    '/a?%63id=mine',
    '/\\x.test',
    '/\t/x.test',
    'http:x.test',
    'mailto:a',
    `blob:${user.base}/a`,
  ]
  const urls = [...Object.keys(own), ...other]
  const { body } = await user.run(() => urls.map((url) => conversation.url(url)), { page: 2, cid, q: '">' })
  expect(body.map((url) => url.replace(cid, 'ID'))).toEqual([...Object.values(own), ...other])
})

test('a percent-encoded cid key names the conversation', async () => {
  const { user, cid, handle } = await begun()
  expect((await user.get(`${handle(() => conversation.id)}?%63id=${cid}`)).body).toBe(cid)
})
