from shm_service.cli.main import main

main()
