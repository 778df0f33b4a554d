from stepdown.cli import main

main()
