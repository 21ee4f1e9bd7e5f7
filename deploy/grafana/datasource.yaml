apiVersion: 1
datasources:
  - name: shm
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      dbName: shm
      httpMode: GET
