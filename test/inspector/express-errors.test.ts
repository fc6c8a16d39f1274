import { expect, test } from 'vitest'
import { inspectedApp } from '../support/panel-client.ts'

test("a request's details show what its Express handler threw, though the app's error handler took it", async () => {
  const { browser, panel } = await inspectedApp()
  const answer = await browser().run(() => Promise.reject(new TypeError('no such tea')))
  expect((await panel.detailOf(answer)).error).toMatchObject({ message: expect.stringContaining('no such tea') })
})
