# Any key can be overridden from the environment (SHOP_DATA_DIR) or an argument (-Dshop.dataDir=...).
shop:
  name: Leaf & Kettle
  domain: leafandkettle.example
  domain.Development: localhost
  # Holds the SQLite database, the sessions and the mail spool. Give a second copy of the shop its own.
  dataDir: .scopelens/shop
  currency: EUR

checkout:
  # How long an idle basket keeps its stock.
  timeout: 30m
  timeout.Development: 2h

passwords:
  # Each step doubles the work of a login.
  cost: 15
  cost.Development: 10

mail:
  from: ${shop.name} <orders@${shop.domain}>
  questions: hello@${shop.domain}

jobs:
  restock: 0 0 6 ? * MON-SAT
  restock.Development: 0 0/10 * * * ?
