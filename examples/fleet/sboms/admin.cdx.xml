<?xml version="1.0" encoding="UTF-8"?>
<bom xmlns="http://cyclonedx.org/schema/bom/1.5">
  <metadata><component type="application" bom-ref="admin"><name>admin</name></component></metadata>
  <components>
    <component type="library" bom-ref="webkit"><name>webkit</name><purl>pkg:npm/webkit@2.0.0</purl></component>
    <component type="library" bom-ref="unzip"><name>unzip</name><purl>pkg:npm/unzip@1.0.0</purl></component>
    <component type="library" bom-ref="template"><name>template</name><purl>pkg:npm/template@0.9.0</purl></component>
  </components>
  <dependencies>
    <dependency ref="admin"><dependency ref="webkit"/></dependency>
    <dependency ref="webkit"><dependency ref="unzip"/><dependency ref="template"/></dependency>
  </dependencies>
</bom>
