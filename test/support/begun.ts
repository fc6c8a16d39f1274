import { conversation, memoryStore } from 'scopelens'
import { latch } from './agent.ts'
import { expressApp } from './express-app.ts'
import { wrapStore } from './wrap-store.ts'

/** An app whose user has begun a conversation, on a store whose calls the test can hold up or break. */
export async function begun({ agent = {}, http = {} }: { agent?: object; http?: object } = {}) {
  const real = memoryStore()
  const faults: Record<string, (...args: any[]) => unknown> = {}
  const app = await expressApp({ agent: { store: wrapStore(real, faults), ...agent }, http })
  const user = app.browser()
  const cid = (await user.run(() => void conversation.begin())).cid as string
  return {
    ...app,
    user,
    cid,
    faults,
    codes: () => app.problems.map(({ code }) => code),
    read: async (fn: () => unknown, query = {}) => (await user.run(fn, { cid, wid: 'tab', ...query })).body,
    /** Runs `meanwhile` when the next commit is on its way to the store. */
    duringCommit(meanwhile: () => unknown) {
      faults.commit = async (commit) => {
        delete faults.commit
        await meanwhile()
        return real.commit(commit)
      }
    },
    /** Starts a request and holds it between its two halves. Gives the function that finishes it. */
    async held(first: () => any, second: (kept: any, res: any) => unknown = () => {}, query = {}) {
      const [arrived, release] = [latch(), latch()]
      const answer = user.run(async (_req, res) => {
        const kept = await first()
        arrived.open()
        await release.opened
        return second(kept, res)
      }, query)
      await arrived.opened
      return () => {
        release.open()
        return answer
      }
    },
  }
}
