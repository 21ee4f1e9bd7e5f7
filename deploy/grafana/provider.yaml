apiVersion: 1
providers:
  - name: shm
    type: file
    options:
      path: /etc/grafana/dashboards
