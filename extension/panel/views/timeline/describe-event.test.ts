import { expect, test } from 'vitest'
import { describeEvent } from './describe-event.ts'

test.each([
  ['end', 'c:abc', 'Panel: end conversation abc'],
  ['closeWindow', 'w:tab', 'Panel: closeWindow window tab'],
  ['restart', 'n:tab:editor', 'Panel: restart editor in window tab'],
  ['edit', 'c:abc/cart lines.0', 'Panel: edit conversation abc: cart lines.0'],
  ['restoreCheckpoint', '7 c:abc', 'Panel: restoreCheckpoint 7 conversation abc'],
  ['overrideConfig', 'c:drive', 'Panel: overrideConfig c:drive'],
])('the command %s names what it acted on in words', (name, target, text) => {
  expect(describeEvent({ kind: 'command', seq: 1, time: 0, name, target })).toBe(text)
})
