import { readFacts, startPage, type Tab } from './start-page.ts'

const nothing = (): undefined => undefined

function start(): Tab {
  const started = startPage()
  // The served script brings the excluded paths along. One in the app's own bundle finds them in the meta tag.
  for (const pattern of readFacts()?.exclude ?? []) started.exclude.push(new RegExp(...pattern))
  return started
}

export const tab: Tab =
  typeof document === 'undefined'
    ? { exclude: [], endpoint: '', windowId: nothing, conversationId: nothing, ready: nothing, url: String }
    : start()
