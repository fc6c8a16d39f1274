import { conversation } from 'scopelens'
import { repository } from 'scopelens/data'
import { startInspector } from 'scopelens/inspector'
import { expect, it } from 'vitest'
import { dataApp, editor, onEachDatabase, writesIn } from '../data/databases.ts'
import { Line, make, Order } from '../data/model.ts'
import { connectPanel, TOKEN } from '../support/panel-client.ts'

onEachDatabase('a conversation with entities', (db) => {
  it('shows its unsaved changes, and a checkpoint brings them back without touching the database', async () => {
    const { agent, page } = await dataApp(db, { stage: 'Development' })
    const inspector = await startInspector(agent, { port: 0, token: TOKEN, print: false })
    const panel = await connectPanel(inspector?.url as string)
    await page(async () => {
      conversation.begin()
      editor.order = await repository(Order).findById(1, { populate: ['lines'] })
      editor.order.note = 'step four'
    })
    const { session, key } = await panel.entry((entry) => entry.key?.startsWith('c:'))
    expect(JSON.stringify((await panel.query('session', { session })).records[1].tables)).toContain('step four')

    await panel.command('saveCheckpoint', { session, key })
    const [{ id: checkpoint }] = (await panel.query('checkpoints')).checkpoints
    const change = () => {
      editor.order.note = 'step five'
      editor.order.lines.add(make(Line, { sku: 'oat' }))
    }
    for (const undo of [() => page(change), () => panel.command('end', { session, key })]) {
      await undo()
      await panel.command('restoreCheckpoint', { checkpoint })
      expect(await page(() => [editor.order.note, editor.order.lines.length])).toEqual(['step four', 2])
    }
    expect(writesIn(db)).toEqual([])
  })
})
