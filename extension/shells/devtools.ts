import { browser } from './browser.ts'

// Chrome and Firefox resolve relative paths differently, so both start at the extension's root.
void browser.devtools.panels.create('Scopelens', '/icons/32.png', '/panel.html')
