site_name: quarterend
site_description: The quarter-end pipeline of a non-life insurer
use_directory_urls: false
exclude_docs: /generate/
hooks: [docs/generate/site_hooks.py]  # they take the navigation from docs/index.md, and turn formulas into MathML

theme:
  name: material
  font: false  # the site fetches nothing from the network
  icon:
    logo: material/chart-box-outline
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [styles/site.css]

plugins:
  - search: { separator: '[\s\-.,:;=\[\]()"/]+' }  # so that a key is found inside [reserving.tail]

markdown_extensions:
  - sane_lists  # a list that a code block interrupts keeps its numbers
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # the anchors that GitHub makes

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
