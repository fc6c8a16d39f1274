import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { ensureBuilt, root } from '../../test/support/built.ts'

test.each([[[]], [['--enable-source-maps']]])(
  "a call site is the app's line in the built package, with %j",
  async (flags) => {
    await ensureBuilt()
    const script = `
    import { createAgent, scoped } from 'scopelens'
    const twins = [1, 2].map(() => scoped('twin', () => ({}), { scope: 'request' }))
    await createAgent().run(() => twins.map(Object.keys)).catch(({ message }) => console.log(message))`
    const printed = execFileSync(process.execPath, [...flags, '--input-type=module', '-e', script], {
      cwd: root,
      stdio: 'pipe',
    })
    expect(String(printed)).toMatch(/state: \S*\[eval1\]:3:\d+ and /)
  },
)
